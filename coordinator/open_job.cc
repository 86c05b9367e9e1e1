#include "coordinator/open_job.h"

#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/job/samples.h"
#include "common/service/log.h"
#include "coordinator/diagnosis.h"

namespace esdacd {
namespace {

// For all nodes to find the coordinator again, once the first has.
constexpr absl::Duration kTimeToReturn = absl::Seconds(15);

}  // namespace

v1::NodeMetrics* MetricsOf(JobEntry& job, const std::string& name) {
  auto& nodes = *job.status.mutable_nodes();
  const auto found = std::ranges::find(nodes, name, &v1::NodeMetrics::name);
  return found == nodes.end() ? nullptr : &*found;
}

v1::JobStatus DescribeJob(const JobEntry& job, Roster& roster) {
  v1::JobStatus status = job.status;
  for (const v1::Member& member : job.plan.members()) {
    if (job.ended() || roster.Find(member.name()).session) continue;
    v1::Absence* absence = status.add_awaited();
    absence->set_name(member.name());
    absence->set_since(roster.Find(member.name()).info.since());
  }
  Diagnose(status, job.samples, UnixTime());
  return status;
}

void TakeReport(JobEntry& job, const std::string& node, const v1::Report& report) {
  const bool adopted = job.status.adopted();
  const auto enrol = [&](const std::string& name) {
    if (!adopted || name.size() > kMaxNameBytes ||
        job.plan.members_size() >= static_cast<int>(kMaxNodes) || MetricsOf(job, name) != nullptr)
      return;
    job.plan.add_members()->set_name(name);
    job.status.add_nodes()->set_name(name);
  };
  enrol(node);
  for (const v1::LinkMetrics& link : report.metrics().links()) enrol(link.peer());
  v1::NodeMetrics* metrics = MetricsOf(job, node);
  if (metrics == nullptr || (report.metrics().attempt() != job.plan.attempt() && !adopted)) return;
  *metrics = report.metrics();
  metrics->set_name(node);
  for (const v1::Sample& sample : report.samples()) AddSample(job.samples, sample);
}

bool BringsModel(const JobEntry& job, const std::string& node, const v1::Report& report) {
  const bool took_part = std::ranges::count(job.plan.members(), node, &v1::Member::name) +
                             std::ranges::count(job.plan.missing_sites(), node) >
                         0;
  return took_part && report.outcome().has_model() && job.status.state() != v1::JobStatus::DONE;
}

void OpenJob::Adopt() {
  Begin({});
  status.set_adopted(true);
  status.add_warnings(
      "the coordinator had no record of this job's plan, and learnt of it from the nodes");
}

bool OpenJob::Regathering() const { return SteadyTime() < last_unheard + kTimeToReturn; }

OpenJob OpenJob::Reported(const v1::Report& report) {
  JobEntry entry;
  v1::JobStatus& status = entry.status;
  status.set_id(report.metrics().job_id());
  status.set_state(v1::JobStatus::QUEUED);
  status.set_submitted(UnixTime());
  *status.mutable_job() = report.has_job() ? report.job() : report.outcome().model().job();
  // It must be listed even if it is of a later release.
  try {
    return OpenJob(entry);
  } catch (const Error&) {
    status.clear_job();
    return OpenJob(entry);
  }
}

void OpenJob::Begin(v1::Plan next) {
  plan = std::move(next);
  replan = store_failed = false;
  if (status.started() == 0) status.set_started(UnixTime());
  status.set_state(v1::JobStatus::RUNNING);
  *status.mutable_missing_sites() = plan.missing_sites();
  *status.mutable_warnings() = plan.warnings();
  status.clear_detail();
  status.clear_nodes();
  status.clear_links();
  for (const v1::Member& member : plan.members()) status.add_nodes()->set_name(member.name());
  for (const v1::Edge& edge : plan.edges()) *status.add_links() = edge.link();
}

std::optional<v1::Plan> OpenJob::ReviewLosses(Roster& roster) {
  const v1::JobStatus seen = DescribeJob(*this, roster);
  const bool unheard = AllAway(seen);
  if (unheard) last_unheard = SteadyTime();
  if (replan && spec.job().live() && plan.setup().empty() && !status.adopted())
    return Replan(plan, {}, {});
  if (spec.on_node_loss() == OnNodeLoss::kWait || status.adopted()) return std::nullopt;
  const double timeout = spec.job().node_timeout();
  const bool patient = Regathering() && !(unheard && spec.on_node_loss() == OnNodeLoss::kFail);
  std::set<std::string> lost;
  std::vector<std::string> causes;
  for (const v1::Absence& absence : seen.awaited()) {
    if (patient || SecondsSince(roster.Find(absence.name()).away_since) <= timeout) continue;
    lost.insert(absence.name());
    causes.push_back("site " + absence.name() + " was lost");
  }
  const size_t sites_lost = causes.size();
  for (const BrokenLink& link : FindBrokenLinks(seen)) {
    if (link.seconds <= timeout) continue;
    lost_links.emplace(link.a, link.b);
    causes.push_back(link.description);
  }
  const std::string remedies = causes.size() > sites_lost ? std::string("; ") + kLinkRemedies : "";
  if (replan) causes.emplace_back("the root lost its state");
  if (causes.empty()) return std::nullopt;
  if (spec.on_node_loss() == OnNodeLoss::kFail)
    Fail("{} (for longer than --node-timeout {}){}", Join(causes), timeout, remedies);
  if (plan.members_size() - lost.size() < spec.job().min_sites()) {
    Fail("{}, which leaves fewer than --min-sites {}", Join(causes), spec.job().min_sites());
  }
  Log(Level::kWarning, "job {}: planning again: {}", status.id(), Join(causes));
  return Replan(plan, lost, lost_links);
}

void OpenJob::End(v1::Outcome how, Roster& roster) {
  status = DescribeJob(*this, roster);
  outcome = std::move(how);
  status.set_state(outcome.has_model()   ? v1::JobStatus::DONE
                   : outcome.cancelled() ? v1::JobStatus::CANCELLED
                                         : v1::JobStatus::FAILED);
  status.set_ended(UnixTime());
  status.set_seconds_left(0);
  status.clear_awaited();
  status.clear_waiting();
  status.set_detail(outcome.failure().message());
  status.set_cancelled_by(outcome.cancelled_by());
  if (outcome.has_model()) {
    v1::Model& model = *outcome.mutable_model();
    // The word of a node does not count, unless there is no other.
    if (!status.adopted()) model.set_submitter(status.submitter());
    // A root of release 1.0.0 does not pass these on.
    for (const std::string& warning : plan.warnings()) {
      if (std::ranges::count(model.warnings(), warning) == 0) model.add_warnings(warning);
    }
    status.set_converged(model.converged());
    status.set_rounds(model.rounds());
    status.set_updates(model.updates());
    status.set_detail(absl::StrJoin(model.warnings(), "; "));
    *status.mutable_missing_sites() = model.missing_sites();
  }
  Log(Level::kInfo, "job {}: {} {}", status.id(), v1::JobStatus::State_Name(status.state()),
      status.detail());
}

}  // namespace esdacd
