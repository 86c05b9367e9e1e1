#include "node/live_runner.h"

#include <ctime>
#include <random>

#include "common/base/text.h"
#include "common/service/log.h"
#include "node/fit/programs.h"

namespace esdacd {
namespace {

constexpr absl::Duration kLookPeriod = absl::Milliseconds(100);
// A function may be costly to ask, and is asked even when nothing has changed.
constexpr absl::Duration kAskPeriod = absl::Seconds(1);
// The next look waits this many times as long as the last took, which leaves time for the rounds.
constexpr int kLookRest = 3;
constexpr absl::Duration kSavePeriod = absl::Seconds(2);
constexpr absl::Duration kFaultLogPeriod = absl::Seconds(10);
// Work that took this many times its processor time was not slowed down, but stopped.
constexpr double kMostCrowding = 16;

double Now() { return absl::ToDoubleSeconds(SteadyTime()); }

absl::Duration ThreadTime() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return absl::DurationFromTimespec(time);
}

v1::LiveCheckpoint Newest(const JobStore& store, const std::string& id, uint64_t& number) {
  std::vector<v1::Checkpoint> stored = store.LoadCheckpoints(id);
  if (stored.empty()) return {};
  number = stored[0].number();
  return std::move(*stored[0].mutable_live());
}

uint64_t RandomSeed() {
  std::random_device device;
  return std::uniform_int_distribution<uint64_t>()(device);
}

}  // namespace

LiveRunner::LiveRunner(const LiveContext& site, const JobStore& store, LiveSite::Transmit transmit)
    : context_(site),
      store_(store),
      site_(site, SubjectAt(site), RandomSeed(), Newest(store, id(), checkpoint_),
            std::move(transmit)) {}

void LiveRunner::Try(std::string& trouble, const std::function<void()>& work) const {
  try {
    work();
    trouble.clear();
  } catch (const std::exception& error) {
    const std::string text = Printable(error.what());
    if (std::exchange(trouble, text) != text) Log(Level::kWarning, "job {}: {}", id(), text);
  }
}

void LiveRunner::Learn(const v1::Setup& setup) {
  Try(link_trouble_, [&] { site_.Learn(setup); });
  due_ = absl::ZeroDuration();
}

void LiveRunner::OnFrame(int link, const v1::Frame& frame) {
  Try(link_trouble_, [&] { site_.OnFrame(link, frame, Now()); });
  due_ = absl::ZeroDuration();
}

void LiveRunner::Look() {
  const absl::Duration start = SteadyTime();
  Try(data_trouble_, [&] {
    if (!site_.Refresh()) return;
    ++changes_;
    owes_record_ = context_.settings.policy.min_level_rows > 1;
  });
  const absl::Duration now = SteadyTime();
  const bool slowly = context_.spec.of_functions() || !method_trouble_.empty();
  next_look_ = now + std::max(slowly ? kAskPeriod : kLookPeriod, kLookRest * (now - start));
  const Intake intake = site_.intake();
  if (now < next_fault_log_ || std::exchange(logged_fault_, intake.fault) == intake.fault) return;
  next_fault_log_ = now + kFaultLogPeriod;
  if (intake.bad_rows > 0)
    Log(Level::kWarning, "job {}: bad rows left out: {}; {}", id(), intake.bad_rows, intake.fault);
}

void LiveRunner::Run() {
  const absl::Duration start = SteadyTime();
  const absl::Duration used = ThreadTime();
  if (start >= next_look_) Look();
  if (start >= next_save_ || owes_record_) Save();
  double wake = INFINITY;
  if (!owes_record_ && site_.may_run()) Try(method_trouble_, [&] { wake = site_.Run(Now()); });
  absl::Duration work = SteadyTime() - start;
  if (!context_.spec.of_functions()) work = std::min(work, kMostCrowding * (ThreadTime() - used));
  site_.NoteWork(absl::ToDoubleSeconds(work));
  due_ = std::min(next_look_, absl::Seconds(wake));
}

void LiveRunner::Save() {
  next_save_ = SteadyTime() + kSavePeriod;
  const std::array mark = {site_.digest(), site_.round(), changes_};
  if (!opened() || mark == saved_mark_) return;
  Try(disk_trouble_, [&] {
    v1::Checkpoint checkpoint;
    checkpoint.set_number(checkpoint_ + 1);
    *checkpoint.mutable_live() = site_.Save();
    store_.SaveCheckpoint(id(), checkpoint);
    ++checkpoint_;
    saved_mark_ = mark;
    owes_record_ = false;
  });
}

std::optional<v1::Estimate> LiveRunner::Estimate() const {
  std::optional<v1::Estimate> estimate = site_.Estimate(Now());
  if (!estimate) return estimate;
  v1::NodeMetrics metrics;
  AddTo(metrics);
  if (!metrics.problem().empty())
    estimate->mutable_model()->add_warnings(
        SiteError(context_.name(), metrics.problem(), false).what());
  return estimate;
}

void LiveRunner::AddTo(v1::NodeMetrics& metrics) const {
  const Intake intake = site_.intake();
  std::vector<std::string> problems = {metrics.problem(), data_trouble_, method_trouble_,
                                       disk_trouble_, link_trouble_};
  if (intake.bad_rows > 0)
    problems.push_back(fmt::format("{} bad row{} left out, such as {}", intake.bad_rows,
                                   intake.bad_rows == 1 ? " is" : "s are",
                                   Printable(intake.fault)));
  std::erase(problems, "");
  metrics.set_problem(context_.settings.policy.Discreet(absl::StrJoin(problems, "; ")));
  metrics.set_rounds(site_.round());
  metrics.set_checkpoints(checkpoint_);
  if (std::optional<v1::LiveMetrics> live = site_.Metrics(Now())) *metrics.mutable_live() = *live;
}

}  // namespace esdacd
