#include "coordinator/cluster.h"

#include <absl/strings/str_join.h>
#include <fmt/core.h>

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/text.h"
#include "common/graph/graph.h"
#include "common/graph/planner.h"
#include "common/graph/topology.h"
#include "common/job/outcome.h"
#include "common/job/samples.h"
#include "common/job/spec.h"
#include "common/service/log.h"
#include "coordinator/diagnosis.h"

namespace esdacd {
namespace {

constexpr absl::Duration kTimerPeriod = absl::Milliseconds(250);

// Null if the node is not in the job's current plan.
v1::NodeMetrics* MetricsOf(JobEntry& job, const std::string& name) {
  auto& nodes = *job.status.mutable_nodes();
  const auto found = std::ranges::find(nodes, name, &v1::NodeMetrics::name);
  return found == nodes.end() ? nullptr : &*found;
}

}  // namespace

Cluster::Cluster(const std::filesystem::path& state_dir) : store_(state_dir), roster_(store_) {
  for (const std::string& id : store_.OpenJobs()) live_.emplace_back(Entry(id));
  timer_ = std::thread([this] { KeepTime(); });
}

void Cluster::KeepTime() {
  Lock lock(mutex_);
  while (!stopping_) {
    while (!stopping_ && live_.empty()) changed_.wait(lock);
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

Cluster::Live* Cluster::FindLive(const std::string& id) {
  const auto found = std::ranges::find(live_, id, [](const Live& job) { return job.status.id(); });
  return found == live_.end() ? nullptr : &*found;
}

JobEntry Cluster::Entry(const std::string& id) {
  if (const JobEntry* job = FindLive(id)) return *job;
  if (std::optional<JobEntry> job = store_.LoadJob(id)) return std::move(*job);
  throw NoSuchJob(fmt::format("no job has the id '{}'", Printable(id.substr(0, 100))));
}

v1::JobStatus Cluster::Describe(const JobEntry& job) {
  v1::JobStatus status = job.status;
  for (const v1::Member& member : job.plan.members()) {
    if (job.ended() || roster_.Find(member.name()).session) continue;
    v1::Absence* absence = status.add_awaited();
    absence->set_name(member.name());
    absence->set_since(roster_.Find(member.name()).info.since());
  }
  Diagnose(status, job.samples, UnixTime());
  return status;
}

std::string Cluster::Submit(const v1::Job& job) {
  JobEntry given;
  *given.status.mutable_job() = job;
  Live entry(std::move(given));
  const v1::Job& complete = *entry.status.mutable_job() = entry.spec.job();
  if (complete.has_graph()) Simplify(complete.graph());
  entry.status.set_id(RandomId(6));
  entry.status.set_state(v1::JobStatus::QUEUED);
  entry.status.set_submitted(UnixTime());
  entry.status.set_seconds_left(-1);
  const Lock lock(mutex_);
  if (live_.size() >= kMaxQueuedJobs) Fail("{} jobs are queued, the limit", kMaxQueuedJobs);
  if (complete.expect_nodes() == 0 && roster_.Offering(complete.dataset(), false).empty()) {
    Reject("no node offers the dataset '{}'; see `esdacd nodes`, or wait with --expect-nodes",
           complete.dataset());
  }
  store_.SaveJob(entry, nullptr, true);
  Log(Level::kInfo, "job {}: submitted", entry.status.id());
  live_.push_back(entry);
  Advance();
  changed_.notify_all();
  return entry.status.id();
}

void Cluster::Cancel(const std::string& id) {
  const Lock lock(mutex_);
  Live* job = FindLive(id);
  if (job == nullptr || job->ended()) return;
  v1::Outcome outcome;
  outcome.set_cancelled(true);
  End(*job, outcome);
  Advance();
}

v1::JobStatus Cluster::Status(const std::string& id) { return AwaitEnd(id, absl::ZeroDuration()); }

v1::JobStatus Cluster::AwaitEnd(const std::string& id, absl::Duration patience) {
  Lock lock(mutex_);
  changed_.wait_for(lock, absl::ToChronoMilliseconds(patience),
                    [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
                      const Live* job = FindLive(id);
                      return job == nullptr || job->ended();
                    });
  return Describe(Entry(id));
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
  const Live* job = FindLive(id);
  return job != nullptr ? job->outcome : store_.LoadOutcome(id);
}

v1::JobList Cluster::Jobs(uint32_t limit) {
  const Lock lock(mutex_);
  v1::JobList list;
  for (const v1::JobStatus& stored : store_.ListJobs(limit == 0 ? 1000 : limit)) {
    const Live* job = FindLive(stored.id());
    v1::JobStatus& status = *list.add_jobs() = job != nullptr ? Describe(*job) : stored;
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
  const Lock lock(mutex_);
  std::shared_ptr<Session> session = roster_.Attach(info);
  for (Live& job : live_) {
    if (session && !job.ended() && MetricsOf(job, info.name()) != nullptr)
      SendPlan(job, info.name());
  }
  Advance();
  return session;
}

std::optional<v1::Order> Cluster::NextOrder(Session& session) {
  Lock lock(mutex_);
  session.changed.wait(lock, [&] { return session.closed || !session.orders.empty(); });
  if (session.closed) return std::nullopt;
  v1::Order order = std::move(session.orders.front());
  session.orders.pop_front();
  return order;
}

void Cluster::Detach(Session& session) {
  const Lock lock(mutex_);
  roster_.Detach(session);
}

void Cluster::OnReport(const Session& session, const v1::Report& report) {
  const Lock lock(mutex_);
  const std::string& id = report.metrics().job_id();
  Live* live = FindLive(id);
  std::optional<JobEntry> stored = live != nullptr ? std::nullopt : store_.LoadJob(id);
  JobEntry* job = stored ? &*stored : live;
  if (job == nullptr) return;
  v1::NodeMetrics* metrics = MetricsOf(*job, session.name);
  if ((metrics == nullptr || job->ended()) && !report.has_outcome()) {
    v1::Order stop;
    stop.set_stop(id);
    if (metrics != nullptr)
      *stop.mutable_outcome() = stored ? store_.LoadOutcome(id) : live->outcome;
    return roster_.Send(session.name, stop);
  }
  if (metrics == nullptr) return;
  if (report.metrics().attempt() == job->plan.attempt()) {
    *metrics = report.metrics();
    metrics->set_name(session.name);
    if (live != nullptr && report.replan()) live->replan = true;
    for (const v1::Sample& sample : report.samples()) AddSample(job->samples, sample);
  }
  if (stored) {
    store_.SaveJob(*stored, nullptr, false);
  } else if (report.has_outcome() && !live->ended()) {
    End(*live, report.outcome());
    Advance();
  }
}

void Cluster::Advance() {
  // A node works on one job at a time, and a job may not overtake an earlier one that waits only
  // for the same nodes to be free.
  absl::flat_hash_set<std::string> busy;
  for (const Live& job : live_) {
    for (const v1::Member& member : job.plan.members()) {
      if (!job.ended()) busy.insert(member.name());
    }
  }
  live_.remove_if([&](Live& job) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    try {
      if (job.status.state() == v1::JobStatus::QUEUED) TryToStart(job, busy);
      if (job.status.state() == v1::JobStatus::RUNNING) ApplyLossPolicy(job);
    } catch (const std::exception& error) {
      End(job, FailureOf(error));
    }
    try {
      if (job.ended()) store_.SaveJob(job, &job.outcome, true);
      return job.ended();
    } catch (const Error& error) {
      if (job.status.detail() != error.what()) Log(Level::kError, "{}", error.what());
      job.status.set_detail(error.what());
      return false;
    }
  });
}

void Cluster::TryToStart(Live& job, absl::flat_hash_set<std::string>& busy) {
  const v1::Job& settings = job.status.job();
  const std::vector<std::string> sites =
      roster_.Offering(settings.dataset(), settings.expect_nodes() > 0);
  if (sites.size() < std::max(1U, settings.expect_nodes())) {
    return job.status.set_detail(fmt::format("waiting for nodes: {} of {} offer the dataset '{}'",
                                             sites.size(), settings.expect_nodes(),
                                             settings.dataset()));
  }
  const size_t others = busy.size();
  busy.insert(sites.begin(), sites.end());
  if (busy.size() < others + sites.size()) return job.status.set_detail("waiting for earlier jobs");
  v1::Plan plan = MakePlan(job.spec, BuildGraph(job.spec, sites));
  plan.set_job_id(job.status.id());
  job.status.set_started(UnixTime());
  Launch(job, std::move(plan));
}

void Cluster::ApplyLossPolicy(Live& job) {
  const v1::Job& settings = job.status.job();
  if (job.spec.on_node_loss() == OnNodeLoss::kWait) return;
  std::set<std::string> lost;
  std::vector<std::string> causes;
  for (const v1::Member& member : job.plan.members()) {
    const Roster::Member& node = roster_.Find(member.name());
    if (node.session || SecondsSince(node.away_since) <= settings.node_timeout()) continue;
    lost.insert(member.name());
    causes.push_back("site " + member.name() + " was lost");
  }
  for (const BrokenLink& link : FindBrokenLinks(Describe(job))) {
    if (link.seconds <= settings.node_timeout()) continue;
    job.lost_links.emplace(link.a, link.b);
    causes.push_back(link.description);
  }
  if (std::exchange(job.replan, false)) causes.emplace_back("the root lost its state");
  if (causes.empty()) return;
  if (job.spec.on_node_loss() == OnNodeLoss::kFail) {
    Fail("{} (for longer than --node-timeout {})", Join(causes), settings.node_timeout());
  }
  Log(Level::kWarning, "job {}: planning again: {}", job.status.id(), Join(causes));
  Launch(job, Replan(job.spec, job.plan, lost, job.lost_links));
}

void Cluster::Launch(Live& job, v1::Plan plan) {
  job.plan = std::move(plan);
  v1::JobStatus& status = job.status;
  status.set_state(v1::JobStatus::RUNNING);
  *status.mutable_missing_sites() = job.plan.missing_sites();
  status.clear_nodes();
  status.clear_links();
  for (const v1::Member& member : job.plan.members()) status.add_nodes()->set_name(member.name());
  for (const v1::Edge& edge : job.plan.edges()) *status.add_links() = edge.link();
  // No node may learn of a plan that a restarted coordinator would not know.
  store_.SaveJob(job, nullptr, true);
  Log(Level::kInfo, "job {}: running on {} nodes", status.id(), status.nodes_size());
  SendPlan(job);
}

void Cluster::SendPlan(Live& job, const std::string& around) {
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

void Cluster::End(Live& job, v1::Outcome outcome) {
  job.status = Describe(job);
  v1::JobStatus& status = job.status;
  status.set_state(outcome.has_model()   ? v1::JobStatus::DONE
                   : outcome.cancelled() ? v1::JobStatus::CANCELLED
                                         : v1::JobStatus::FAILED);
  status.set_ended(UnixTime());
  status.set_seconds_left(0);
  status.clear_awaited();
  status.set_detail(outcome.failure().message());
  if (outcome.has_model()) {
    status.set_converged(outcome.model().converged());
    status.set_rounds(outcome.model().rounds());
    status.set_updates(outcome.model().updates());
    status.set_detail(absl::StrJoin(outcome.model().warnings(), "; "));
  }
  job.outcome = std::move(outcome);
  Log(Level::kInfo, "job {}: {} {}", status.id(), v1::JobStatus::State_Name(status.state()),
      status.detail());
  changed_.notify_all();
}

}  // namespace esdacd
