#include "coordinator/cluster.h"

#include <fmt/core.h>

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/text.h"
#include "common/graph/graph.h"
#include "common/job/compatibility.h"
#include "common/job/outcome.h"
#include "common/job/spec.h"
#include "common/service/log.h"
#include "common/service/net/liveness.h"
#include "coordinator/site_choice.h"

namespace esdacd {
namespace {

constexpr absl::Duration kTimerPeriod = absl::Milliseconds(250);

// Whether the sites have had the time to say that they run a job already.
bool HaveReported(const SiteChoice& choice) {
  return choice.Connected() > 0 && std::ranges::none_of(choice.sites, [](const v1::NodeInfo& site) {
           return site.connected() && std::abs(UnixTime() - site.since()) < 2;
         });
}

// Rides out a store that is locked or full for a moment.
void Insist(const std::function<void()>& write) {
  const absl::Duration deadline = SteadyTime() + absl::Seconds(5);
  while (true) {
    try {
      return write();
    } catch (const StoreError&) {
      if (SteadyTime() > deadline) throw;
      absl::SleepFor(kTimerPeriod);
    }
  }
}

}  // namespace

Cluster::Cluster(const std::filesystem::path& state_dir, bool private_jobs)
    : private_jobs_(private_jobs),
      audit_(state_dir),
      reads_(state_dir),
      store_(state_dir),
      roster_(store_) {
  for (const std::string& id : store_.OpenJobs()) open_.emplace_back(Entry(id)).restored = true;
  timer_ = std::thread([this] { KeepTime(); });
}

void Cluster::KeepTime() {
  Lock lock(mutex_);
  while (!stopping_) {
    while (!stopping_ && open_.empty() && roster_.stored()) changed_.wait(lock);
    changed_.wait_for(lock, absl::ToChronoMilliseconds(kTimerPeriod),
                      [this]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) { return stopping_; });
    Advance();
  }
}

Cluster::~Cluster() {
  {
    const Lock lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  timer_.join();
}

OpenJob* Cluster::FindOpen(const std::string& id) {
  const auto found =
      std::ranges::find(open_, id, [](const OpenJob& job) { return job.status.id(); });
  return found == open_.end() ? nullptr : &*found;
}

JobEntry Cluster::Entry(const std::string& id) {
  if (const JobEntry* job = FindOpen(id)) return *job;
  if (std::optional<JobEntry> job = store_.LoadJob(id)) return std::move(*job);
  throw NoSuchJob(fmt::format("no job has the id '{}'", Printable(id.substr(0, 100))));
}

std::string Cluster::Submit(const v1::Job& job, const std::string& caller) {
  JobEntry given;
  *given.status.mutable_job() = job;
  OpenJob entry(std::move(given));
  const v1::Job& complete = *entry.status.mutable_job() = entry.spec.job();
  if (complete.has_graph()) Simplify(complete.graph());
  entry.status.set_id(RandomId(6));
  entry.status.set_submitter(caller);
  entry.status.set_state(v1::JobStatus::QUEUED);
  entry.status.set_submitted(UnixTime());
  entry.status.set_seconds_left(-1);
  Insist([&] {
    const Lock lock(mutex_);
    if (open_.size() >= kMaxQueuedJobs) Fail("{} jobs are queued, the limit", kMaxQueuedJobs);
    CheckSitesExist(complete, roster_.List());
    store_.SaveJob(entry, nullptr, true);
    v1::AuditEntry submitted = AuditEntryOf("submitted", entry.status.id(), caller);
    *submitted.mutable_job() = complete;
    audit_.Note(submitted);
    Log(Level::kInfo, "job {}: submitted", entry.status.id());
    open_.push_back(entry);
    Advance();
    changed_.notify_all();
  });
  return entry.status.id();
}

v1::JobIds Cluster::Delete(const v1::DeleteRequest& request, const Caller& caller) {
  if (!(request.older_than() >= 0)) Reject("the age of the jobs to delete must be 0 or more");
  std::vector<std::string> ids;
  Insist([&] {
    const Lock lock(mutex_);
    std::set<std::string> chosen;
    for (const std::string& id : request.ids()) {
      if (!Entry(id).ended()) Reject("job {} has not ended; cancel it first", id);
      chosen.insert(id);
    }
    for (const v1::JobStatus& job : store_.ListJobs(request.has_older_than() ? UINT32_MAX : 0)) {
      if (job.ended() > 0 && UnixTime() - job.ended() >= request.older_than() &&
          (!private_jobs_ || caller.MayHandle(job.submitter())))
        chosen.insert(job.id());
    }
    ids.assign(chosen.begin(), chosen.end());
    store_.DeleteJobs(ids);
    open_.remove_if([&](const OpenJob& job) { return chosen.contains(job.status.id()); });
  });
  for (const std::string& id : ids) {
    v1::AuditEntry entry = AuditEntryOf("deleted", id, "");
    entry.set_by(caller.name);
    audit_.Note(entry);
  }
  v1::JobIds deleted;
  deleted.mutable_ids()->Add(ids.begin(), ids.end());
  return deleted;
}

void Cluster::Cancel(const std::string& id, const std::string& caller) {
  const Lock lock(mutex_);
  OpenJob* job = FindOpen(id);
  if (job == nullptr || job->ended()) return;
  v1::Outcome outcome;
  outcome.set_cancelled(true);
  outcome.set_cancelled_by(caller);
  End(*job, outcome);
  // A node in the midst of its work sends no report that could be answered.
  v1::Order stop;
  stop.set_stop(id);
  *stop.mutable_outcome() = outcome;
  for (const v1::Member& member : job->plan.members()) roster_.Send(member.name(), stop);
  Advance();
}

v1::JobStatus Cluster::Status(const std::string& id) { return AwaitEnd(id, absl::ZeroDuration()); }

v1::JobStatus Cluster::AwaitEnd(const std::string& id, absl::Duration patience) {
  Lock lock(mutex_);
  changed_.wait_for(lock, absl::ToChronoMilliseconds(patience),
                    [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
                      const OpenJob* job = FindOpen(id);
                      return job == nullptr || job->ended();
                    });
  return DescribeJob(Entry(id), roster_);
}

v1::History Cluster::History(const v1::MetricsRequest& request) {
  const Lock lock(mutex_);
  const JobEntry job = Entry(request.id());
  v1::History history;
  for (const v1::Sample& sample : job.samples) {
    if (sample.rounds() >= request.from_round() &&
        (request.to_round() == 0 || sample.rounds() <= request.to_round())) {
      *history.add_samples() = sample;
    }
  }
  return history;
}

v1::Outcome Cluster::Outcome(const std::string& id) {
  const Lock lock(mutex_);
  const OpenJob* job = FindOpen(id);
  return job != nullptr ? job->outcome : store_.LoadOutcome(id);
}

std::string Cluster::OutcomeBytes(const std::string& id) {
  const Lock lock(mutex_);
  const OpenJob* job = FindOpen(id);
  return job != nullptr ? job->outcome.SerializeAsString() : store_.LoadOutcomeBytes(id);
}

v1::JobList Cluster::Jobs(uint32_t limit) {
  const Lock lock(mutex_);
  v1::JobList list;
  // An adopted job is stored only once it has ended: until then its nodes report it anew.
  for (const OpenJob& job : open_) {
    if (job.status.adopted() && !store_.LoadJob(job.status.id())) *list.add_jobs() = job.status;
  }
  limit = limit == 0 ? kJobsListed : limit;
  for (v1::JobStatus& stored : store_.ListJobs(limit)) *list.add_jobs() = std::move(stored);
  while (static_cast<uint32_t>(list.jobs_size()) > limit) list.mutable_jobs()->RemoveLast();
  for (v1::JobStatus& status : *list.mutable_jobs()) {
    if (const OpenJob* job = FindOpen(status.id())) status = DescribeJob(*job, roster_);
    status.clear_nodes();
    status.clear_links();
  }
  return list;
}

v1::NodeList Cluster::Nodes() {
  const Lock lock(mutex_);
  return roster_.List();
}

void Cluster::Forget(const std::string& name) {
  const Lock lock(mutex_);
  roster_.Forget(name);
}

std::shared_ptr<Session> Cluster::Attach(const v1::NodeInfo& info) {
  Lock lock(mutex_);
  // The stream of a node that was killed a moment ago may not have been seen to end.
  changed_.wait_for(lock, std::chrono::seconds(1), [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return roster_.Rival(info) == nullptr;
  });
  if (const Roster::Member* rival = roster_.Rival(info)) {
    const bool copy = rival->info.instance() == info.instance();
    throw NameTaken(fmt::format("another node is connected under the name {}, from {}{}; give each "
                                "its own --name{}, or if that one has just died, try again in 15 s",
                                info.name(), rival->info.address(),
                                copy ? ", with a copy of the same state folder" : "",
                                copy ? " and an empty --state-dir" : ""),
                    copy);
  }
  std::shared_ptr<Session> session = roster_.Attach(info);
  const v1::Release release = ReleaseOf(info.release());
  for (OpenJob& job : open_) {
    if (job.ended() || job.status.adopted() || MetricsOf(job, info.name()) == nullptr) continue;
    if (job.plan.revision() <= release.revision()) {
      SendPlan(job, info.name());
    } else {
      End(job, FailureOf(SiteError(info.name(),
                                   "it now runs release " + release.version() +
                                       ", which is too old for this job; upgrade it",
                                   false)));
    }
  }
  Advance();
  changed_.notify_all();
  return session;
}

std::optional<v1::Order> Cluster::NextOrder(Session& session) {
  Lock lock(mutex_);
  v1::Order order;
  while (!session.changed.wait_for(lock, absl::ToChronoSeconds(kHeartbeat),
                                   [&] { return session.closed || !session.orders.empty(); })) {
    order.set_heartbeat(true);
    if (session.takes_heartbeats) return order;
  }
  if (session.closed) return std::nullopt;
  order = std::move(session.orders.front());
  session.orders.pop_front();
  return order;
}

void Cluster::Detach(Session& session) {
  const Lock lock(mutex_);
  roster_.Detach(session);
  changed_.notify_all();
}

void Cluster::OnReport(Session& session, v1::Report report) {
  const Lock lock(mutex_);
  if (report.certificate_expires() > 0)
    roster_.NoteRenewal(session.name, report.certificate_expires());
  const std::string& id = report.metrics().job_id();
  if (!IsJobId(id) || (!report.has_outcome() && session.stopped.contains(id))) return;
  OpenJob* open = FindOpen(id);
  std::optional<JobEntry> stored = open != nullptr ? std::nullopt : store_.LoadJob(id);
  const bool unknown = open == nullptr && !stored;
  if (unknown && (!report.has_outcome() || report.outcome().has_model()) &&
      open_.size() < kMaxQueuedJobs && !store_.WasDeleted(id)) {
    open = &open_.emplace_back(OpenJob::Reported(report));
  }
  if (open != nullptr && open->status.state() == v1::JobStatus::QUEUED) {
    Log(Level::kWarning,
        "job {}: node {} reports it, but the store has no plan for it; adopting it", id,
        session.name);
    open->Adopt();
    changed_.notify_all();
  }
  JobEntry* job = stored ? &*stored : open;
  if (job != nullptr) TakeReport(*job, session.name, report);
  const bool member = job != nullptr && MetricsOf(*job, session.name) != nullptr;

  if (open != nullptr && member && OnLiveReport(*open, session.name, report)) return;
  if (!report.has_outcome()) {
    if (member && !job->ended()) {
      if (open != nullptr && report.replan() && report.metrics().attempt() == job->plan.attempt())
        open->replan = true;
      return;
    }
    v1::Order stop;
    stop.set_stop(id);
    if (member) *stop.mutable_outcome() = open != nullptr ? open->outcome : store_.LoadOutcome(id);
    session.Queue(stop);
  } else if (job != nullptr &&
             (BringsModel(*job, session.name, report) || (member && !job->ended()))) {
    End(open != nullptr ? *open : open_.emplace_back(*job), std::move(*report.mutable_outcome()));
    Advance();
  } else if (member && stored) {
    store_.SaveJob(*stored, nullptr, false);
  }
}

void Cluster::Advance() {
  roster_.Save();
  Occupancy occupancy;
  for (const OpenJob& job : open_) {
    if (job.status.state() == v1::JobStatus::RUNNING)
      occupancy.AddRunning(job, DescribeJob(job, roster_), UnixTime());
  }
  const v1::NodeList known = roster_.List();
  open_.remove_if([&](OpenJob& job) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    try {
      if (const std::optional<v1::Plan> plan = NextPlan(job, known, occupancy)) Launch(job, *plan);
      if (job.ended()) store_.SaveJob(job, &job.outcome, true);
      return job.ended();
    } catch (const StoreError& error) {
      if (!std::exchange(job.store_failed, true))
        Log(Level::kError, "job {}: {}; trying again", job.status.id(), error.what());
      // The detail of one that has ended is part of what will be stored.
      if (!job.ended()) job.status.set_detail(error.what());
      return false;
    }
  });
}

std::optional<v1::Plan> Cluster::NextPlan(OpenJob& job, const v1::NodeList& known,
                                          Occupancy& occupancy) {
  try {
    if (job.status.state() == v1::JobStatus::RUNNING) return job.ReviewLosses(roster_);
    if (job.ended()) return std::nullopt;
    const SiteChoice choice = ChooseSites(job.spec.job(), known);
    job.status.mutable_warnings()->Assign(choice.warnings.begin(), choice.warnings.end());
    const std::string wait = choice.lack.empty() && !job.spec.job().live()
                                 ? occupancy.Claim(job.spec, job.status.id(), choice)
                                 : choice.lack;
    job.status.set_detail(wait.empty() ? "waiting for the sites to report" : wait);
    if (wait.empty() && (!job.restored || HaveReported(choice))) return PlanFor(job.spec, choice);
  } catch (const std::exception& error) {
    End(job, FailureOf(error));
  }
  return std::nullopt;
}

void Cluster::Launch(OpenJob& job, v1::Plan plan) {
  plan.set_job_id(job.status.id());
  plan.set_submitter(job.status.submitter());
  plan.set_private_job(private_jobs_);
  OpenJob begun = job;
  begun.Begin(std::move(plan));
  // No node may learn of a plan that a restarted coordinator would not know.
  store_.SaveJob(begun, nullptr, true);
  job = std::move(begun);
  Log(Level::kInfo, "job {}: running on {} nodes", job.status.id(), job.status.nodes_size());
  v1::AuditEntry started = AuditEntryOf("started", job.status.id(), job.status.submitter());
  for (const v1::Member& member : job.plan.members()) started.add_sites(member.name());
  audit_.Note(started);
  SendPlan(job);
}

void Cluster::SendPlan(OpenJob& job, const std::string& around) {
  for (v1::Member& member : *job.plan.mutable_members()) {
    member.set_address(roster_.Find(member.name()).info.address());
  }
  v1::Order order;
  *order.mutable_plan() = job.plan;
  absl::flat_hash_set<std::string> near = {around};
  for (const v1::Edge& edge : job.plan.edges()) {
    const std::string& a = job.plan.members(static_cast<int>(edge.link().a())).name();
    const std::string& b = job.plan.members(static_cast<int>(edge.link().b())).name();
    if (a == around || b == around) near.insert({a, b});
  }
  for (const v1::Member& member : job.plan.members()) {
    if (around.empty() || near.contains(member.name())) roster_.Send(member.name(), order);
  }
}

void Cluster::End(OpenJob& job, v1::Outcome outcome) {
  job.End(std::move(outcome), roster_);
  v1::AuditEntry ended = AuditEntryOf("ended", job.status.id(), job.status.submitter());
  ended.set_outcome(NameOf(job.outcome));
  ended.set_by(job.outcome.cancelled_by());
  ended.set_detail(job.outcome.failure().refused_by().empty() ? job.outcome.model().method()
                                                              : job.outcome.failure().message());
  audit_.Note(ended);
  changed_.notify_all();
}

}  // namespace esdacd
