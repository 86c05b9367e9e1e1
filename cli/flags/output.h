// Where a finished job's model goes, and the exit status that it earns.
#pragma once

#include "common/service/flags.h"
#include "esdacd/v1/model.pb.h"

namespace esdacd {

class Client;

// Prints the model's warnings, and returns the exit status.
int Conclude(const v1::Model& model);

struct OutputFlags {
  void Add(Command command, bool with_report = true);
  void AddReport(Command command);
  // For a model that comes from no job on a cluster.
  void SaveReport(const v1::Model& model) const;
  // Call before the work, so that it is not lost to a mistyped path.
  void Check(const std::vector<std::string>& inputs = {}) const;
  // Prints and saves it.
  void Show(const v1::Model& model) const;
  bool NeedsHistory() const { return !report.empty() || !metrics.empty(); }
  // The same with the report. Returns the exit status.
  int Deliver(Client& client, const std::string& id, const v1::Outcome& outcome) const;

  std::string out;
  std::string table;
  std::string report;
  std::string metrics;
  bool json = false;
};

}  // namespace esdacd
