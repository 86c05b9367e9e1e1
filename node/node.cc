#include "node/node.h"

#include "common/base/clock.h"
#include "common/base/files.h"
#include "common/base/memory.h"
#include "common/base/text.h"
#include "common/job/compatibility.h"
#include "common/job/outcome.h"
#include "common/service/log.h"
#include "common/service/tls/certificate_watch.h"
#include "common/service/tls/revocation.h"

namespace esdacd {
namespace {

constexpr absl::Duration kTickPeriod = absl::Milliseconds(200);
constexpr absl::Duration kRestingReportPeriod = absl::Seconds(2);
constexpr absl::Duration kTimeToAttach = absl::Milliseconds(1500);
constexpr absl::Duration kTimeToBeRefused = absl::Seconds(5);
constexpr absl::Duration kAtOnce = absl::ZeroDuration();
constexpr absl::Duration kNever = absl::InfiniteDuration();

v1::NodeInfo Describe(const NodeOptions& options, const JobStore& store,
                      const std::string& address) {
  v1::NodeInfo info;
  info.set_name(options.name);
  info.set_address(address);
  info.set_instance(Printable(store.instance()));
  info.set_process(RandomId(8));
  *info.mutable_release() = ThisRelease();
  for (const auto& [name, source] : options.datasets) info.add_datasets(name);
  return info;
}

}  // namespace

Node::Node(EventLoop& loop, const NodeOptions& options, const JobStore& store,
           const std::string& address, RelayLink* relay, Publisher publish)
    : loop_(loop),
      options_(options),
      store_(store),
      publish_(std::move(publish)),
      connections_(options.daemon.security, relay),
      coordinator_(loop, options, Describe(options, store, address),
                   [this](const v1::Order& order) { OnOrder(order); }),
      callers_(std::bind_front(&Node::Answer, this)),
      last_result_(store.LoadLastResult()) {
  for (const v1::JobRecord& record : store.LoadJobs()) {
    auto runner = std::make_unique<JobRunner>(loop, connections_, options, store, record);
    jobs_[record.plan().job_id()].runner = std::move(runner);
  }
}

void Node::Step() {
  for (const v1::Order& order : std::exchange(postponed_orders_, {})) OnOrder(order);
  for (auto job = jobs_.begin(); job != jobs_.end();) {
    JobRunner& runner = *job->second.runner;
    if (std::optional<v1::JobResult>& result = runner.result()) {
      ReportResult(*result);
      last_result_ = std::move(result);
      next_tick_ = kAtOnce;
      job = jobs_.erase(job);
      has_freed_ = true;
    } else {
      ++job;
    }
  }
  if (next_tick_ == kNever && !coordinator_.attached()) next_tick_ = kAtOnce;
  if (const absl::Duration now = SteadyTime(); now >= next_tick_) Tick(now);
  // Reloading a large file can take longer than a node may be away, so attaching comes first.
  const bool attaching = coordinator_.first_attempt() && SteadyTime() < started_ + kTimeToAttach;
  if (loop_.Poll(attaching ? next_tick_ : std::min(next_tick_, Due())) || attaching) return;
  // Only now, with nothing left to send, does a solver that yielded go on.
  for (auto& [id, job] : jobs_) job.runner->Run();
}

absl::Duration Node::Due() const {
  absl::Duration due = kNever;
  for (const auto& [id, job] : jobs_)
    due = std::min(due, job.runner->result() ? kAtOnce : job.runner->Due());
  return due;
}

void Node::Report(Job& job, v1::Report report, const std::optional<v1::Estimate>& estimate) {
  const JobRunner& runner = *job.runner;
  if (const LiveRunner* live = runner.live()) {
    std::string news = report.metrics().problem() + (estimate ? estimate->SerializeAsString() : "");
    const absl::Duration now = SteadyTime();
    if (news == job.reported && job.introduced && now < job.next_report) return;
    job.reported = std::move(news);
    job.next_report = now + kRestingReportPeriod;
    if (estimate) *report.mutable_estimate() = *estimate;
    if (!runner.plan_has_setup()) report.set_setup(live->setup().SerializeAsString());
  }
  report.set_replan(runner.NeedsNewAttempt());
  if (!std::exchange(job.introduced, true)) *report.mutable_job() = runner.job();
  for (const v1::Sample& sample : runner.samples()) {
    if (sample.index() <= job.last_sample_reported) continue;
    *report.add_samples() = sample;
    job.last_sample_reported = sample.index();
  }
  coordinator_.Send(std::move(report));
}

void Node::Tick(absl::Duration now) {
  // Time that this node spent computing does not count against its links.
  const absl::Duration elapsed = std::min(now - std::exchange(last_tick_, now), 2 * kTickPeriod);
  EnforceRevocations();
  coordinator_.Tick(now);
  callers_.Tick(now, options_.name + " does not have this job");
  if (!MayBeACopy()) connections_.ListenAtRelay();
  Snapshot snapshot;
  snapshot.metrics.set_name(options_.name);
  snapshot.metrics.set_attached(coordinator_.attached());
  for (auto& [id, job] : jobs_) {
    job.runner->SeekAdmission();
    if (!MayBeACopy()) job.runner->Tick(now, elapsed);
    v1::Report report;
    if (const std::optional<std::string> owner = job.runner->owner()) snapshot.owners[id] = *owner;
    *snapshot.metrics.add_jobs() = *report.mutable_metrics() = job.runner->Metrics();
    const LiveRunner* live = job.runner->live();
    const std::optional<v1::Estimate> estimate = live != nullptr ? live->Estimate() : std::nullopt;
    if (job.runner->job().live()) snapshot.estimates[id] = estimate;
    if (coordinator_.ready()) Report(job, std::move(report), estimate);
  }
  if (jobs_.empty() && last_result_) {
    *snapshot.metrics.add_jobs() = last_result_->metrics();
    if (last_result_->has_owner())
      snapshot.owners[last_result_->metrics().job_id()] = last_result_->owner();
  }
  publish_(std::move(snapshot));
  loop_.Arm(!jobs_.empty());
  if (jobs_.empty() && !options_.daemon.short_lived && std::exchange(has_freed_, false))
    ReturnMemory();
  const bool idle = jobs_.empty() && callers_.empty() && coordinator_.attached();
  next_tick_ = !idle                            ? now + kTickPeriod
               : options_.daemon.security.tls() ? now + kWatchInterval
                                                : kNever;
}

void Node::EnforceRevocations() {
  std::string known = KnownRevocations();
  if (known == revocations_) return;
  revocations_ = std::move(known);
  KeepRevocations(options_.daemon.state_dir);
  coordinator_.DropIfRevoked();
  connections_.DropRevokedRelay();
  for (auto& [id, job] : jobs_) job.runner->DropRevokedLinks();
}

bool Node::MayBeACopy() const {
  return coordinator_.name_taken() ||
         (coordinator_.first_attempt() && SteadyTime() < started_ + kTimeToBeRefused);
}

void Node::ReportResult(const v1::JobResult& result) {
  v1::Report report;
  *report.mutable_metrics() = result.metrics();
  *report.mutable_samples() = result.samples();
  *report.mutable_outcome() = result.outcome();
  coordinator_.Send(std::move(report));
}

void Node::OnOrder(const v1::Order& order) {
  next_tick_ = kAtOnce;
  if (loop_.working()) {
    if (const auto job = jobs_.find(order.stop()); job != jobs_.end())
      job->second.runner->Interrupt();
    return postponed_orders_.push_back(order);
  }
  if (order.has_plan()) return Assign(order.plan());
  if (order.stop().empty()) {
    // On attaching. The coordinator may have missed how the last job ended, or lost its store.
    if (last_result_) ReportResult(*last_result_);
    for (auto& [id, job] : jobs_) job = Job{std::move(job.runner)};
    return;
  }
  const auto job = jobs_.find(order.stop());
  if (job == jobs_.end()) return;
  if (order.has_outcome()) return job->second.runner->participant().Finish(order.outcome());
  Log(Level::kWarning, "job {}: it goes on without this node", order.stop());
  job->second.runner->Leave();
  has_freed_ = true;
  jobs_.erase(job);
}

void Node::Assign(const v1::Plan& plan) {
  const std::string& id = plan.job_id();
  try {
    if (!IsJobId(id) || plan.root() >= static_cast<uint32_t>(plan.members_size()))
      Fail("the plan is malformed");
    const bool was_last = last_result_ && last_result_->metrics().job_id() == id;
    if (const auto result = was_last ? last_result_ : store_.LoadResult(id)) {
      // A site that has left a live job may be added again.
      if (!result->outcome().has_failure() || plan.setup().empty() ||
          plan.attempt() <= result->metrics().attempt())
        return ReportResult(*result);
      store_.DeleteResult(id);
      if (was_last) last_result_.reset();
    }
    v1::JobRecord record;
    *record.mutable_plan() = plan;
    record.set_started(UnixTime());
    if (const auto found = jobs_.find(id); found != jobs_.end()) {
      Job& job = found->second;
      if (job.runner->attempt() == plan.attempt()) job.runner->Update(plan);
      if (job.runner->attempt() >= plan.attempt()) return;
      const auto estimate = job.runner->participant().program().Estimate();
      record.mutable_warm_start()->insert(estimate.begin(), estimate.end());
      record.set_started(job.runner->started());
      if (LiveRunner* live = job.runner->live()) live->Save();
      jobs_.erase(found);
    } else if (plan.attempt() > 0 && plan.setup().empty() &&
               plan.members(static_cast<int>(plan.root())).name() == options_.name &&
               (declined_.first != id || declined_.second == plan.attempt())) {
      // The root may have begun this attempt from a warm start that is now lost. Its neighbours
      // would replay their answers to that, so the attempt cannot be repeated.
      declined_ = {id, plan.attempt()};
      v1::Report report;
      report.mutable_metrics()->set_job_id(id);
      report.mutable_metrics()->set_attempt(plan.attempt());
      report.set_replan(true);
      return coordinator_.Send(std::move(report));
    }
    auto runner =
        std::make_unique<JobRunner>(loop_, connections_, options_, store_, std::move(record));
    runner->Begin();
    jobs_[id].runner = std::move(runner);
  } catch (const std::exception& error) {
    v1::JobResult result;
    result.mutable_metrics()->set_name(options_.name);
    result.mutable_metrics()->set_job_id(id);
    result.mutable_metrics()->set_attempt(plan.attempt());
    *result.mutable_outcome() = FailureOf(SiteError(options_.name, error.what(), false));
    ReportResult(result);
  }
}

void Node::OnCall(const std::shared_ptr<PeerStream>& stream) {
  next_tick_ = std::min(next_tick_, callers_.Add(stream));
}

bool Node::Answer(const std::shared_ptr<PeerStream>& caller, const v1::Hello& hello) {
  PeerStream& stream = *caller;
  const auto refuse = [&](const std::string& why) {
    Log(Level::kWarning, "refused a stream from '{}': {}", hello.sender().substr(0, 200), why);
    RefuseCaller(stream, why);
    return true;
  };
  const grpc::Status allowed =
      Authorize(options_.daemon.security, stream.peer().get(), {"node"}, hello.sender());
  if (!allowed.ok()) return refuse(allowed.error_message());
  if (hello.protocol_version() != kProtocolVersion) {
    return refuse(fmt::format("expected a Hello of protocol version {}", kProtocolVersion));
  }
  if (hello.receiver() != options_.name) return refuse("this is the node " + options_.name);
  const std::string stranger = "wrong sender: the job has no such link";

  if (const auto job = jobs_.find(hello.job_id()); job != jobs_.end()) {
    JobRunner& runner = *job->second.runner;
    if (hello.attempt() > runner.attempt()) return false;
    if (hello.attempt() < runner.attempt()) return refuse("the job has been planned again");
    PeerLink* link = runner.LinkTo(hello.sender());
    if (link == nullptr) return refuse(stranger);
    return !MayBeACopy() && link->Accept(caller, hello);
  }
  const std::optional<v1::JobResult> result = store_.LoadResult(hello.job_id());
  if (!result) return false;
  if (std::ranges::count(result->neighbours(), hello.sender()) == 0) return refuse(stranger);
  v1::Hello reply;
  reply.set_sender(options_.name);
  auto outcome = std::make_shared<v1::Frame>();
  *outcome->mutable_outcome() = result->outcome();
  stream.Write(HelloFrame(reply));
  stream.Write(outcome);
  stream.Close();
  return true;
}

}  // namespace esdacd
