// A node's state folder: running jobs with their checkpoints, and the results of recent ones.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "esdacd/v1/storage.pb.h"

namespace esdacd {

// Writes throw and leave the old state whole. A damaged file reads as absent. LoadResult may be
// called from any thread.
class JobStore {
 public:
  explicit JobStore(const std::filesystem::path& folder);

  // Tells this folder from any other, and so a restart from a second node of the same name.
  const std::string& instance() const { return instance_; }

  // Random, and never sent anywhere.
  std::string Secret() const;

  // A damaged file is an error here, since to forget would lift the rule.
  v1::UsedRows LoadUsedRows() const;
  void SaveUsedRows(const v1::UsedRows& used) const;

  std::vector<v1::JobRecord> LoadJobs() const;
  void SaveJob(const v1::JobRecord& record) const;
  // Also deletes its checkpoints.
  void DeleteJob(const std::string& id) const;

  std::vector<v1::Checkpoint> LoadCheckpoints(const std::string& id) const;
  void SaveCheckpoint(const std::string& id, const v1::Checkpoint& checkpoint) const;

  std::optional<v1::JobResult> LoadResult(const std::string& id) const;
  std::optional<v1::JobResult> LoadLastResult() const;
  void SaveResult(const std::string& id, const v1::JobResult& result) const;
  void DeleteResult(const std::string& id) const { std::filesystem::remove(results_ / id); }

 private:
  // Their ids, oldest first.
  std::vector<std::string> ResultsByAge() const;

  std::filesystem::path jobs_;
  std::filesystem::path results_;
  std::string instance_;
};

}  // namespace esdacd
