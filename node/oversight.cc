#include "node/oversight.h"

#include "common/job/outcome.h"
#include "common/service/log.h"
#include "node/policy_file.h"

namespace esdacd {

Oversight::Oversight(const NodeOptions& options, const v1::Plan& plan, const Spec& spec,
                     std::vector<std::string> peers)
    : options_(options),
      plan_(plan),
      spec_(spec),
      peers_(std::move(peers)),
      audit_(options.daemon.state_dir),
      approvals_(options.daemon.state_dir) {}

v1::AuditEntry Oversight::Entry(std::string_view event) const {
  return AuditEntryOf(event, plan_.job_id(), plan_.submitter());
}

void Oversight::OnAsked() const {
  v1::AuditEntry entry = Entry("asked");
  *entry.mutable_job() = plan_.job();
  for (const v1::Member& member : plan_.members()) entry.add_sites(member.name());
  entry.mutable_peers()->Add(peers_.begin(), peers_.end());
  audit_.Note(entry);
}

uint64_t Oversight::FewestSites(uint64_t sites) const {
  // A site that is cut off goes on alone.
  if (spec_.job().live()) return 1;
  const uint64_t left =
      spec_.on_node_loss() == OnNodeLoss::kContinue ? spec_.job().min_sites() : sites;
  return std::max(
      {uint64_t{1}, policy_.min_sites, spec_.leaves_out_sites() && left > 0 ? left - 1 : left});
}

v1::ApprovalRequest Oversight::Request() const {
  v1::ApprovalRequest request;
  request.set_format_version(kApprovalFormatVersion);
  request.set_job_id(plan_.job_id());
  request.set_submitter(plan_.submitter());
  *request.mutable_job() = plan_.job();
  // A job that goes on without a lost site is still the one that was approved.
  std::vector<std::string> sites(plan_.missing_sites().begin(), plan_.missing_sites().end());
  for (const v1::Member& member : plan_.members()) sites.push_back(member.name());
  std::ranges::sort(sites, NaturalLess);
  request.mutable_sites()->Add(sites.begin(), sites.end());
  request.set_fewest_sites(FewestSites(sites.size()));
  const auto source = options_.datasets.find(plan_.job().dataset());
  if (source != options_.datasets.end()) request.set_file(Printable(source->second.path));
  for (const std::string& kind : KindsOfValues(spec_, !options_.forbid_newton))
    request.add_values(kind);
  return request;
}

bool Oversight::IsApproved() {
  const v1::ApprovalRequest request = Request();
  const std::optional<v1::Approval> answer = approvals_.AnswerTo(request);
  if (!answer && !std::exchange(requested_, true)) {
    approvals_.Ask(request);
    Log(Level::kWarning, "job {}: it awaits approval; see `esdacd approve --state-dir {}`",
        plan_.job_id(), options_.daemon.state_dir);
  }
  if (!answer) return false;
  v1::AuditEntry entry = Entry(answer->approved() ? "approved" : "declined");
  entry.set_by(answer->by());
  entry.set_detail(answer->reason());
  audit_.Note(entry);
  declined_ = !answer->approved();
  if (declined_)
    throw Refusal(options_.name, "its operator declined it" +
                                     (answer->reason().empty() ? "" : ": " + answer->reason()));
  return true;
}

bool Oversight::Admit() {
  try {
    policy_ = ReadPolicy(options_.policy, options_.name);
  } catch (const Error& error) {
    Log(Level::kError, "{}", error.what());
    throw Refusal(options_.name, "its policy cannot be read; the site's log says why");
  }
  policy_.own_files = options_.own_files;
  policy_.allowed_identifiers = options_.allowed_identifiers;
  policy_.CheckJob(spec_, plan_);
  if (spec_.job().live() && options_.forbid_newton)
    throw Refusal(options_.name, "it has --forbid-newton, and in a live job Hessians must leave");
  if (spec_.job().live() && options_.min_rows > 0 && options_.policy.empty())
    throw Refusal(options_.name,
                  "it has --min-rows, and so needs a policy with allow_live for a live job");
  return !policy_.require_approval || IsApproved();
}

void Oversight::OnRelease(const std::string& path, uint64_t digest, std::optional<uint64_t> rows) {
  v1::AuditEntry entry = Entry("released");
  entry.set_file(Printable(path));
  entry.set_digest(fmt::format("{:016x}", digest));
  entry.mutable_peers()->Add(peers_.begin(), peers_.end());
  if (rows) entry.set_rows(*rows);
  for (const std::string& kind : rows || spec_.of_functions()
                                     ? KindsOfValues(spec_, !options_.forbid_newton)
                                     : std::vector<std::string>{"names of columns"})
    entry.add_values(kind);
  if (last_release_ == entry.SerializeAsString()) return;
  options_.policy.empty() ? audit_.Note(entry) : audit_.Append(entry);
  last_release_ = entry.SerializeAsString();
}

void Oversight::OnEnd(const v1::Outcome& outcome) const {
  if (outcome.failure().refused_by() == options_.name && !declined_) {
    v1::AuditEntry refusal = Entry("refused");
    refusal.set_detail(outcome.failure().message());
    audit_.Note(refusal);
  }
  v1::AuditEntry entry = Entry("ended");
  entry.set_outcome(NameOf(outcome));
  entry.set_by(outcome.cancelled_by());
  entry.set_detail(outcome.failure().refused_by().empty()
                       ? outcome.model().method()
                       : "refused by " + outcome.failure().refused_by());
  audit_.Note(entry);
}

}  // namespace esdacd
