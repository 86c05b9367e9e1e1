// The part of Cluster that only live jobs need.
#include "common/base/text.h"
#include "common/service/log.h"
#include "coordinator/cluster.h"
#include "coordinator/site_choice.h"

namespace esdacd {

OpenJob& Cluster::LiveJob(const std::string& id) {
  OpenJob* job = FindOpen(id);
  if (!(job != nullptr ? job->status : Entry(id).status).job().live())
    Reject("job {} is not live; see `esdacd result`", id);
  if (job == nullptr || job->ended()) throw Unavailable("the job has ended");
  return *job;
}

v1::Estimate Cluster::Estimate(const std::string& id) {
  const Lock lock(mutex_);
  const OpenJob& job = LiveJob(id);
  if (const v1::Estimate* best = job.estimates.Best(job.plan, roster_)) {
    v1::Estimate estimate = *best;
    for (const v1::NodeMetrics& node : job.status.nodes()) {
      if (!node.problem().empty() && node.name() != estimate.node())
        estimate.mutable_model()->add_warnings(
            SiteError(node.name(), node.problem(), false).what());
    }
    return estimate;
  }
  const std::string detail = DescribeJob(job, roster_).detail();
  throw Unavailable("no connected site has an estimate yet" +
                    (detail.empty() ? "" : ": " + detail));
}

void Cluster::ChangeSites(const v1::SiteChange& change, const std::string& caller) {
  const Lock lock(mutex_);
  OpenJob& job = LiveJob(change.id());
  if (change.add().empty() && change.remove().empty()) return;
  if (job.status.adopted())
    Reject("the coordinator has lost this job's plan; cancel the job, and submit it again");
  if (job.status.state() != v1::JobStatus::RUNNING) throw Unavailable("the job has not started");
  Launch(job, PlanChange(job.spec, job.plan, change, roster_.List()));
  v1::AuditEntry entry = AuditEntryOf("changed", change.id(), job.status.submitter());
  entry.set_by(caller);
  entry.set_detail(
      fmt::format("added [{}], removed [{}]", Join(change.add()), Join(change.remove())));
  audit_.Note(entry);
  v1::Order stop;
  stop.set_stop(change.id());
  for (const std::string& name : change.remove()) {
    if (MetricsOf(job, name) == nullptr) roster_.Send(name, stop);
  }
}

bool Cluster::OnLiveReport(OpenJob& job, const std::string& node, const v1::Report& report) {
  if (!job.spec.job().live() || job.ended()) return false;
  job.estimates.Take(node, report);
  job.estimates.Sample(job, roster_);
  if (!report.setup().empty() && job.plan.setup().empty() && !job.status.adopted()) {
    job.plan.set_setup(report.setup());
    store_.SaveJob(job, nullptr, true);
    SendPlan(job);
  }
  if (!report.outcome().has_failure() || (job.plan.setup().empty() && !job.status.adopted()))
    return false;
  // Once the job is under way, it goes on without a site that refuses it.
  if (report.metrics().attempt() != job.plan.attempt() || job.status.adopted()) return true;
  const std::string& why = report.outcome().failure().message();
  Log(Level::kWarning, "job {}: {}", job.status.id(), why);
  v1::SiteChange change;
  change.add_remove(node);
  try {
    v1::Plan next = PlanChange(job.spec, job.plan, change, roster_.List());
    next.add_warnings(fmt::format("site {} has left the job: {}", node, why));
    Launch(job, std::move(next));
  } catch (const Error&) {
    MetricsOf(job, node)->set_problem(why);
  }
  return true;
}

}  // namespace esdacd
