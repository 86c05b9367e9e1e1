#include "node/job_runner.h"

#include "common/base/clock.h"
#include "common/base/files.h"
#include "common/base/interruption.h"
#include "common/base/text.h"
#include "common/encode/loading.h"
#include "common/encode/sieve.h"
#include "common/job/compatibility.h"
#include "common/job/outcome.h"
#include "common/job/samples.h"
#include "common/service/log.h"
#include "common/service/tls/certificate.h"
#include "node/fit/programs.h"

namespace esdacd {
namespace {

// Between two looks at the coordinator's orders, during long work.
constexpr absl::Duration kGlancePeriod = absl::Milliseconds(100);

// No handler of errors catches it.
struct Interrupted {};

int RankOf(const Network& network, const std::string& name) {
  for (int rank = 0; rank < network.size(); ++rank) {
    if (network.Name(rank) == name) return rank;
  }
  Fail("the plan has no node named {}", name);
}

std::vector<std::string> PeersOf(const Network& network, int rank) {
  std::vector<std::string> names;
  for (const Neighbour& neighbour : network.adjacency[rank])
    names.push_back(network.Name(neighbour.node));
  return names;
}

}  // namespace

JobRunner::JobRunner(EventLoop& loop, Connections& connections, const NodeOptions& options,
                     const JobStore& store, v1::JobRecord record)
    : loop_(loop),
      options_(options),
      store_(store),
      record_(std::move(record)),
      network_(record_.plan()),
      spec_(network_.job()),
      rank_(RankOf(network_, options.name)),
      oversight_(options, network_.plan, spec_, PeersOf(network_, rank_)) {
  metrics_.set_name(options.name);
  metrics_.set_job_id(id());
  metrics_.set_attempt(attempt());
  for (const Neighbour& neighbour : network_.adjacency[rank_]) {
    v1::Hello hello;
    hello.set_job_id(id());
    hello.set_attempt(attempt());
    hello.set_sender(options.name);
    hello.set_receiver(network_.Name(neighbour.node));
    const int link = static_cast<int>(links_.size());
    links_.push_back(std::make_unique<PeerLink>(
        loop, connections, hello, rank_ < neighbour.node,
        PeerLink::Handlers{[this, link] { OnLinkUp(link); },
                           [this, link] { participant_->OnLinkDown(link); },
                           [this, link](const FramePtr& frame) { OnFrame(link, frame); },
                           [this, link] { return participant_->Wanted(link); }}));
    links_.back()->SetAddress(network_.plan.members(neighbour.node).address());
  }
  settings_.min_rows = options.min_rows;
  settings_.max_memory = options.max_memory;
  settings_.allow_newton = !options.forbid_newton;
  settings_.warm_start = {record_.warm_start().begin(), record_.warm_start().end()};
  participant_ = std::make_unique<Participant>(network_, rank_, static_cast<Host&>(*this),
                                               ProgramAt(*this, spec_, settings_));
  if (job().live()) {
    live_ = std::make_unique<LiveRunner>(LiveContext{network_, rank_, *this, spec_, settings_},
                                         store, std::bind_front(&JobRunner::Transmit, this));
    Update(network_.plan);
  }
  Log(Level::kInfo, "job {}: running from round {} with {} neighbours", id(),
      participant_->resumed_round(), links_.size());
}

bool JobRunner::TryWriting(const std::function<void()>& write) {
  try {
    write();
    metrics_.clear_problem();
    return true;
  } catch (const std::exception& error) {
    if (metrics_.problem().empty()) Log(Level::kError, "job {}: {}", id(), error.what());
    metrics_.set_problem(Printable(error.what()));
    return false;
  }
}

void JobRunner::Begin() {
  begun_ = true;
  oversight_.OnAsked();
  Persist();
}

void JobRunner::Leave() const {
  oversight_.OnEnd(FailureOf(Error("it goes on without this node", false)));
  store_.DeleteJob(id());
}

void JobRunner::SeekAdmission() {
  if (admitted_ || result_) return;
  try {
    admitted_ = oversight_.Admit();
    settings_.policy = oversight_.policy();
    // The TLS key outlasts a wiped state folder.
    const Security& security = options_.daemon.security;
    if (admitted_ && job().masked())
      settings_.secret = security.tls() ? ReadFile(security.tls_dir + kKeyFile) : store_.Secret();
    metrics_.set_awaits_approval(!admitted_);
  } catch (const Refusal& refusal) {
    participant_->Finish(FailureOf(refusal));
  } catch (const std::exception& error) {
    participant_->Finish(FailureOf(SiteError(options_.name, error.what(), false)));
  }
}

void JobRunner::OnWithheld(std::string_view message) {
  Log(Level::kWarning, "job {}: {}", id(), message);
}

void JobRunner::Persist() {
  TryWriting([this] { store_.SaveJob(record_); });
}

void JobRunner::Update(const v1::Plan& plan) {
  if (plan.members_size() != network_.size()) return;
  bool changed = false;
  if (v1::Setup setup; live_ && !plan.setup().empty() && setup.ParseFromString(plan.setup())) {
    live_->Learn(setup);
    changed = !plan_has_setup();
    record_.mutable_plan()->set_setup(plan.setup());
  }
  for (size_t link = 0; link < links_.size(); ++link) {
    const std::string& address = plan.members(network_.adjacency[rank_][link].node).address();
    changed = changed || address != links_[link]->metrics().address();
    links_[link]->SetAddress(address);
  }
  *record_.mutable_plan()->mutable_members() = plan.members();
  if (changed) Persist();
}

PeerLink* JobRunner::LinkTo(const std::string& name) {
  for (const auto& link : links_) {
    if (link->metrics().peer() == name) return link.get();
  }
  return nullptr;
}

void JobRunner::Tick(absl::Duration now, absl::Duration elapsed) {
  const bool rests = live() != nullptr && live_->rests();
  for (const auto& link : links_) link->Tick(now, elapsed, !rests);
  AwaitFunction(now);
}

void JobRunner::AwaitFunction(absl::Duration now) {
  if (live() != nullptr) function_away_.reset();
  if (!function_away_ || result_) return;
  const auto [why, since] = *function_away_;
  try {
    if (oracle_->IsBack()) {
      Log(Level::kInfo, "job {}: its function is back", id());
      function_away_.reset();
    } else if (spec_.on_node_loss() != OnNodeLoss::kWait &&
               absl::ToDoubleSeconds(now - since) > job().node_timeout()) {
      Fail("{} (for longer than --node-timeout {})", why, job().node_timeout());
    }
  } catch (const Error& error) {
    participant_->Finish(FailureOf(SiteError(options_.name, error.what(), false)));
  }
}

void JobRunner::DropRevokedLinks() {
  for (const auto& link : links_) link->DropIfRevoked();
}

void JobRunner::OnLinkUp(int link) {
  participant_->OnLinkUp(link);
  if (live_) live_->OnLinkUp(link);
}

void JobRunner::OnFrame(int link, const FramePtr& frame) {
  if (live_ && (frame->has_live() || frame->has_setup())) {
    live_->OnFrame(link, *frame);
    return Run();
  }
  // A live job goes on whatever becomes of one site.
  if (live() != nullptr && !frame->outcome().cancelled()) return;
  participant_->OnFrame(link, frame);
  if (link == awaited_) Run();
}

absl::Duration JobRunner::Due() const {
  if (!admitted_ || interrupted_ || result_ || NeedsNewAttempt()) return absl::InfiniteDuration();
  // The opening's last messages may still be owed, but no neighbour needs them any more.
  if (live() != nullptr) return live_->due();
  return !function_away_ && participant_->Runnable() ? absl::ZeroDuration()
                                                     : absl::InfiniteDuration();
}

void JobRunner::Run() {
  if (Due() > SteadyTime()) return;
  const absl::Duration start = SteadyTime();
  if (awaited_ >= 0) {
    v1::LinkMetrics& link = links_[awaited_]->metrics();
    link.set_wait_seconds(link.wait_seconds() + absl::ToDoubleSeconds(start - idle_since_));
  }
  awaited_ = -1;
  loop_.BeginWork();
  try {
    absl::Duration glanced = start;
    const Interruption interruption([this, &glanced] {
      if (SteadyTime() < glanced + kGlancePeriod) return;
      loop_.Glance();
      glanced = SteadyTime();
      if (interrupted_) throw Interrupted();
    });
    live() != nullptr ? live_->Run() : participant_->Run();
  } catch (const Interrupted&) {
    Log(Level::kInfo, "job {}: interrupted", id());
  } catch (const Unavailable& away) {
    Log(Level::kWarning, "job {}: {}", id(), away.what());
    function_away_ = {Printable(away.what()), SteadyTime()};
  }
  loop_.EndWork();
  awaited_ = live() != nullptr ? -1 : participant_->awaited();
  idle_since_ = SteadyTime();
  metrics_.set_compute_seconds(metrics_.compute_seconds() +
                               absl::ToDoubleSeconds(idle_since_ - start));
}

v1::NodeMetrics JobRunner::Metrics() const {
  v1::NodeMetrics metrics = metrics_;
  if (function_away_) metrics.set_problem(function_away_->first);
  const Position& position = participant_->program().position();
  metrics.set_rounds(position.rounds);
  metrics.set_job_updates(position.updates);
  metrics.set_updates(position.own_updates);
  metrics.set_rollbacks(participant_->rollbacks());
  metrics.set_resumed_round(participant_->resumed_round());
  for (int i = 0; i < std::ssize(links_); ++i) {
    v1::LinkMetrics& link = *metrics.add_links() = links_[i]->metrics();
    if (i == awaited_) link.set_wait_seconds(link.wait_seconds() + SecondsSince(idle_since_));
    metrics.set_wait_seconds(metrics.wait_seconds() + link.wait_seconds());
  }
  if (live() != nullptr) live_->AddTo(metrics);
  return metrics;
}

const Source& JobRunner::Dataset() const {
  const auto source = options_.datasets.find(job().dataset());
  if (source == options_.datasets.end())
    Reject("the dataset '{}' is not offered here", job().dataset());
  if (source->second.is_function != spec_.of_functions()) {
    Reject("the dataset '{}' is not a {} here, as --model {} needs", job().dataset(),
           spec_.of_functions() ? "served function" : "table", job().model());
  }
  return source->second;
}

Oracle& JobRunner::OpenFunction() {
  if (!oracle_) {
    oracle_ =
        std::make_unique<GrpcOracle>(Address::Parse("--function", Dataset().path),
                                     options_.daemon.security, options_.name, job().node_timeout());
  }
  return *oracle_;
}

Wanted JobRunner::WantedHere() const {
  Wanted wanted;
  wanted.typed = network_.plan.revision() > kSecondRevision;
  wanted.max_memory = options_.max_memory;
  return wanted;
}

Feed& JobRunner::OpenFeed() {
  if (!feed_) feed_.emplace(FollowSite(Dataset(), spec_, rank_, network_.size(), WantedHere()));
  return *feed_;
}

Table JobRunner::LoadData() {
  if (live_) OpenFeed().Poll();
  Table table = live_ ? SoundRows(OpenFeed(), spec_, options_.name)
                      : LoadSite(Dataset(), spec_, rank_, network_.size(), WantedHere());
  Log(Level::kInfo, "job {}: read {} rows from {}: {}", id(), table.rows(), table.path,
      table.description);
  return table;
}

void JobRunner::Save(const v1::Checkpoint& checkpoint) {
  const absl::Duration start = SteadyTime();
  // After a failure, the job's own record may be missing too.
  if (!metrics_.problem().empty()) Persist();
  if (TryWriting([&] { store_.SaveCheckpoint(id(), checkpoint); })) {
    metrics_.set_checkpoints(metrics_.checkpoints() + 1);
  }
  metrics_.set_checkpoint_seconds(metrics_.checkpoint_seconds() + SecondsSince(start));
}

void JobRunner::Record(const v1::Sample& sample) {
  v1::Sample timed = sample;
  timed.set_seconds(UnixTime() - record_.started());
  AddSample(samples_, timed);
}

void JobRunner::Finish(const v1::Outcome& outcome) {
  oversight_.OnEnd(outcome);
  metrics_.clear_awaits_approval();
  v1::JobResult& result = result_.emplace();
  *result.mutable_outcome() = outcome;
  if (const std::optional<std::string> submitter = owner()) result.set_owner(*submitter);
  *result.mutable_metrics() = Metrics();
  if (outcome.has_model()) {
    // A node may have gone on for some rounds before it learnt of the end.
    result.mutable_metrics()->set_rounds(outcome.model().rounds());
    result.mutable_metrics()->set_job_updates(outcome.model().updates());
  }
  result.mutable_samples()->Add(samples_.begin(), samples_.end());
  for (const auto& link : links_) result.add_neighbours(link->metrics().peer());
  TryWriting([&] { store_.SaveResult(id(), result); });
  result.mutable_metrics()->set_problem(metrics_.problem());
  if (outcome.has_failure()) {
    Log(Level::kWarning, "job {}: failed: {}", id(), outcome.failure().message());
  } else {
    Log(Level::kInfo, "job {}: {}", id(), outcome.has_model() ? "done" : "cancelled");
  }
}

}  // namespace esdacd
