// Results and progress as text for people.
#pragma once

#include <string>
#include <vector>

#include "esdacd/v1/coordinator.pb.h"

namespace esdacd {

// The first row is the heading. The first `text_columns` are set left, the rest right.
using Rows = std::vector<std::vector<std::string>>;
std::string RenderTable(const Rows& rows, size_t text_columns = 1);

std::string RenderModel(const v1::Model& model);
std::string RenderProgress(const v1::JobStatus& status);
std::string RenderStatus(const v1::JobStatus& status);
std::string RenderJobs(const v1::JobList& jobs);
std::string RenderNodes(const v1::NodeList& nodes);
std::string RenderHistory(const v1::History& history, bool csv);

// Redraws a block of text in place on a terminal. Elsewhere it draws nothing.
class LiveView {
 public:
  explicit LiveView(FILE* stream);
  ~LiveView() { Draw(""); }

  bool enabled() const { return enabled_; }
  void Draw(const std::string& text);

 private:
  FILE* stream_;
  bool enabled_;
  size_t lines_ = 0;
};

}  // namespace esdacd
