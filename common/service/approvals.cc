#include "common/service/approvals.h"

#include <sys/stat.h>

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/json.h"

namespace esdacd {
namespace {

constexpr const char* kRequestFile = "request.json";
constexpr const char* kAnswerFile = "approval.json";

}  // namespace

void Approvals::Ask(const v1::ApprovalRequest& request) const {
  std::filesystem::create_directories(jobs_ / request.job_id());
  WriteFile(jobs_ / request.job_id() / kRequestFile, ToJson(request));
}

std::optional<v1::Approval> Approvals::AnswerTo(const v1::ApprovalRequest& request) const {
  const std::filesystem::path path = jobs_ / request.job_id() / kAnswerFile;
  if (std::error_code absent; !std::filesystem::exists(path, absent)) return std::nullopt;
  v1::Approval answer;
  ReadJsonFile(path, answer);
  // An answer also covers the same job with more sites left.
  v1::ApprovalRequest shown = answer.request();
  shown.set_fewest_sites(std::max(shown.fewest_sites(), request.fewest_sites()));
  return ToJson(shown) == ToJson(request) ? std::optional(answer) : std::nullopt;
}

std::vector<v1::ApprovalRequest> Approvals::Waiting() const {
  std::error_code error;
  std::vector<v1::ApprovalRequest> requests;
  for (const auto& folder : std::filesystem::directory_iterator(jobs_, error)) {
    if (!std::filesystem::exists(folder.path() / kRequestFile)) continue;
    v1::ApprovalRequest request;
    ReadJsonFile(folder.path() / kRequestFile, request);
    if (request.format_version() > kApprovalFormatVersion)
      Reject("the node is of a later release than this program");
    if (request.job_id() == folder.path().filename() && !AnswerTo(request))
      requests.push_back(std::move(request));
  }
  if (error)
    Reject("cannot read {}: {}; give a node's --state-dir, as its user or as root", jobs_.string(),
           error.message());
  return requests;
}

void Approvals::Answer(const v1::Approval& answer) const {
  // The node must be able to read what root has written. The folder keeps others out.
  const mode_t before = umask(0022);
  WriteFile(jobs_ / answer.request().job_id() / kAnswerFile, ToJson(answer));
  umask(before);
}

}  // namespace esdacd
