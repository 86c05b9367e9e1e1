// Where a node leaves a request for its operator, and finds the answer: beside the job's own files.
#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "esdacd/v1/audit.pb.h"

namespace esdacd {

inline constexpr uint32_t kApprovalFormatVersion = 1;

class Approvals {
 public:
  explicit Approvals(const std::filesystem::path& state_dir) : jobs_(state_dir / "jobs") {}

  // For the node.
  void Ask(const v1::ApprovalRequest& request) const;
  // Only one that was given to exactly this request.
  std::optional<v1::Approval> AnswerTo(const v1::ApprovalRequest& request) const;

  // For the operator.
  std::vector<v1::ApprovalRequest> Waiting() const;
  void Answer(const v1::Approval& answer) const;

 private:
  std::filesystem::path jobs_;
};

}  // namespace esdacd
