// The default fit: the paper's iteration with a matrix on each link, around anchors that follow the
// estimates. docs/method.md explains it.
#include <deque>

#include "node/solver/continuous/averaging.h"
#include "node/solver/continuous/checker.h"
#include "node/solver/continuous/site_model.h"
#include "node/solver/method.h"

namespace esdacd {
namespace {

// One of the problems that are solved side by side.
struct Lane {
  size_t number;
  SiteModel model;
  Checker checker;
  // Once all nodes know that it has ended. It then costs no work, and no matrix is sent for it.
  bool retired = false;
};

class Continuous : public Method {
 public:
  Continuous(const Context& context, const Pace& pace)
      : Method(context),
        round_(progress_.position.rounds),
        pace_(pace),
        trust_(context.trust),
        warm_(context.warm || pace.pooled),
        dimension_(problem_.dimension()),
        averaging_(tree_, pace_),
        trip_(tree_, problem_, context.problems.size()),
        check_start_(pace_.check) {
    for (const Problem* problem : context.problems) {
      lanes_.push_back({lanes_.size(),
                        {*problem, channel_.network(), channel_.rank(), pace_},
                        {*problem, context, pace_}});
      open_.push_back(&lanes_.back());
    }
    iteration_.Configure(
        options_.algorithm->update,
        NominalConditioning(channel_.network(), channel_.links(), pace_.condition),
        [this](const Vector& y, Vector& z) {
          for (Lane* lane : open_)
            Of(*lane, z) = lane->model.DualGradient(age(), Of(*lane, y), Of(*lane, z));
        },
        [this](int link, Vector& difference) {
          const Vector gaps = std::exchange(difference, Vector::Zero(difference.size()));
          for (Lane* lane : open_) {
            Vector flow = Of(*lane, gaps);
            lane->model.Weigh(link, flow);
            Of(*lane, difference) = flow;
          }
        });
  }

  Task<Solutions> Run() override {
    if (!resumed_) co_await Start();
    while (!progress_.Exhausted()) {
      co_await Round();
      const std::optional<int> hop = CheckHop();
      iteration_.EndRound();
      if (!options_.all_stop && first().checker.solution().reason != v1::Model::UNSPECIFIED)
        co_return Results();
      if (hop == trip_.informed_hop()) {
        if (Ordered(CheckOrder::kGivenUp)) co_return Starts(Solution::kGiveUp);
        if (Ordered(CheckOrder::kRestarted)) co_return Starts(Solution::kRestart);
        Retire();
        if (open_.empty()) co_return Solved();
      }
      if (hop == trip_.last_hop()) check_start_ += RoundsToNextCheck();
      progress_.checkpoints.SaveIfDue();
    }
    // With no round left to travel in, the last check is made on the spot.
    check_start_ = age();
    renewed_ = true;
    for (int hop = 0; hop <= trip_.last_hop(); ++hop) {
      SendCheck(hop);
      co_await ReceiveCheck(hop);
    }
    co_return Results();
  }

  void Visit(Archive& archive) override {
    for (Lane& lane : lanes_) {
      Archive part = archive.Numbered(lane.number);
      lane.model.Visit(part);
      lane.checker.Visit(part);
      part("retired", lane.retired);
    }
    std::erase_if(open_, [](const Lane* lane) { return lane->retired; });
    averaging_.Visit(archive);
    trip_.Visit(archive);
    archive("first_round", first_round_);
    archive("check_start", check_start_);
    archive("checked_gap", checked_gap_);
    archive("gap_round", gap_round_);
    archive("renewed", renewed_);
    archive("settled", settled_);
    resumed_ = resumed_ || archive.reading();
  }

  const Vector& estimate() const override { return first().model.anchor().point(); }

 private:
  const Lane& first() const { return lanes_.front(); }
  // In rounds.
  uint64_t age() const { return round_ - first_round_; }
  bool alone() const { return channel_.network().size() == 1; }
  // A lane's part of the iteration's vector.
  template <typename Stacked>
  Eigen::VectorBlock<Stacked> Of(const Lane& lane, Stacked& all) const {
    return all.segment(static_cast<Index>(lane.number) * dimension_, dimension_);
  }
  Parts Averaged() {
    Parts packed;
    for (Lane* lane : open_) packed.emplace_back(lane->model.averaged);
    return packed;
  }

  Task<> Start() {
    first_round_ = round_;
    Vector dual = Vector::Zero(std::ssize(lanes_) * dimension_);
    for (Lane& lane : lanes_) lane.model.Start();
    if (warm_) {
      // The dual variables must be warm too, or each site would set off for its own optimum.
      for (const Lane& lane : lanes_) Of(lane, dual) = lane.model.anchor().gradient();
      Vector sum = dual;
      Vector value;
      if (!problem_.function->well_behaved())
        value = Scalars(problem_.function->Evaluate(problem_.start, false).value);
      co_await tree_.Sum(PartsOf(sum, value));
      if (value.size() > 0 && tree_.is_root()) lanes_[0].checker.Begin(value[0]);
      co_await tree_.Announce(PartsOf(sum));
      dual -= sum / channel_.network().size();
    }
    iteration_.Restart(dual);
    for (BeginAveraging(); averaging_.passes_left() > 0;) {
      averaging_.Send(round_, Averaged());
      co_await ReceiveAverages();
    }
    Stiffen();
    iteration_.Refresh();
  }

  // All that a round has to send goes out before any of it is awaited, in the same order.
  Task<> Round() {
    if (options_.observe_rounds > 0 && age() % options_.observe_rounds == 0)
      progress_.Observe(estimate());
    if (age() % pace_.reading == 0) progress_.CountPass();
    if (age() % pace_.renewal == 0 && age() > 0 && !settled_) Renew();
    const bool averages = averaging_.passes_left() > 0 && age() % pace_.renewal % pace_.hop == 0;
    const std::optional<int> hop = CheckHop();
    if (averages) averaging_.Send(round_, Averaged());
    if (hop) SendCheck(*hop);
    const std::span<const DualIteration::Duty> duties = iteration_.BeginRound();
    for (const auto& duty : duties) {
      if (!Introduced(duty.link)) SendStiffness(duty.link);
    }
    if (alone()) iteration_.Refresh();

    if (averages) co_await ReceiveAverages();
    if (hop) co_await ReceiveCheck(*hop);
    for (const auto& duty : duties) {
      const FramePtr theirs = co_await iteration_.Await(duty.link);
      if (!Introduced(duty.link)) co_await ReceiveStiffness(duty.link);
      iteration_.Step(duty.link, *theirs);
    }
    if (averages && averaging_.passes_left() == 0) Stiffen();
    // A lone node never waits, and must let its host see to other things.
    if (alone()) co_await channel_.Yield();
  }

  void Renew() {
    for (Lane* lane : open_) lane->model.Renew(age());
    renewed_ = true;
    BeginAveraging();
    if (averaging_.passes_left() == 0) Stiffen();
  }

  void BeginAveraging() {
    averaging_.Begin();
    TakeMeans();
  }

  Task<> ReceiveAverages() {
    co_await averaging_.Receive(round_, Averaged());
    TakeMeans();
  }

  void TakeMeans() {
    if (!averaging_.has_sum()) return;
    for (Lane* lane : open_) lane->model.TakeMean(trust_);
  }

  void Stiffen() {
    for (Lane* lane : open_) lane->model.Stiffen();
  }

  bool Introduced(int link) const { return open_[0]->model.stiffness().Introduced(link); }

  void SendStiffness(int link) {
    std::vector<Vector> packed;
    packed.reserve(open_.size());
    for (Lane* lane : open_) packed.push_back(PackLower(lane->model.stiffness().matrix()));
    channel_.Send(link, v1::Data::STIFFNESS, round_, Pack(PartsOfAll(packed)));
  }

  Task<> ReceiveStiffness(int link) {
    const FramePtr frame = co_await channel_.Receive(link, v1::Data::STIFFNESS, round_);
    const Index size = PackedSize(dimension_);
    const auto packed = channel_.Values(link, *frame, size * std::ssize(open_));
    for (Index i = 0; i < std::ssize(open_); ++i)
      open_[i]->model.stiffness().Introduce(link, packed.segment(i * size, size));
  }

  // If the current check makes one in this round.
  std::optional<int> CheckHop() const {
    if (age() < check_start_ || (age() - check_start_) % pace_.hop != 0) return std::nullopt;
    return static_cast<int>((age() - check_start_) / pace_.hop);
  }

  uint64_t RoundsToNextCheck() const {
    double rounds = 1;
    for (const CheckOrder& order : trip_.orders) rounds = std::max(rounds, order.rounds_to_next);
    return std::max<uint64_t>(trip_.last_hop() * pace_.hop + 1,
                              static_cast<uint64_t>(std::min(rounds, kMostRounds)));
  }

  void SendCheck(int hop) {
    if (hop == 0) ++progress_.position.stages;
    if (hop == 0 && tree_.is_root()) {
      const bool give_up =
          !progress_.Exhausted() &&
          std::ranges::any_of(open_, [](const Lane* lane) { return lane->checker.giving_up(); });
      for (const Lane* lane : open_)
        trip_.orders[lane->number] = lane->checker.Order(lane->model.goal(), age(), give_up);
    }
    if (hop == trip_.informed_hop() + 1) TakeReadings();
    trip_.Send(hop, round_);
  }

  void TakeReadings() {
    settled_ = true;
    for (Lane* lane : open_) {
      const CheckOrder& order = trip_.orders[lane->number];
      Function& function = *lane->model.problem().function;
      lane->model.ruled_out = order.ruled_out;
      settled_ = settled_ && order.settled != 0;
      // All nodes renew in the same rounds, and read in the same, so they agree on the Hessian.
      trip_.readings[lane->number] = {function.Evaluate(order.point, false),
                                      renewed_ ? PackLower(function.Hessian()) : Vector()};
    }
    renewed_ = false;
    trip_.gap = std::min(kHuge, iteration_.last_gap());
    trip_.tallies = options_.make_tally(trip_.readings[0].evaluation.value).SerializeAsString();
    progress_.CountPass();
  }

  Task<> ReceiveCheck(int hop) {
    co_await trip_.Receive(hop, round_);
    if (hop != trip_.last_hop() || !tree_.is_root()) co_return;
    for (Lane* lane : open_)
      lane->checker.Assess(trip_.orders[lane->number].point, trip_.readings[lane->number],
                           check_start_);
    std::vector<const Solution*> all;
    all.reserve(lanes_.size());
    for (const Lane& lane : lanes_) all.push_back(&lane.checker.solution());
    const auto rounds = static_cast<double>(check_start_ - std::exchange(gap_round_, check_start_));
    progress_.Record(all, SampleOfGap(std::exchange(checked_gap_, trip_.gap), trip_.gap, rounds,
                                      iteration_.rate()));
  }

  void Retire() {
    for (Lane* lane : open_) {
      lane->retired = trip_.orders[lane->number].end == CheckOrder::kConcluded;
      if (lane->retired) trip_.readings[lane->number] = {};
    }
    std::erase_if(open_, [](const Lane* lane) { return lane->retired; });
  }

  Solutions Solved() const {
    Solutions solutions;
    for (const Lane& lane : lanes_) solutions.push_back(lane.checker.solution());
    return solutions;
  }

  // As the last check has left them.
  Solutions Results() const {
    Solutions solutions = Solved();
    for (Solution& solution : solutions) {
      if (solution.reason == v1::Model::UNSPECIFIED) solution.reason = v1::Model::MAX_UPDATES;
    }
    if (!solutions[0].tally.emplace().ParseFromString(trip_.tallies))
      Fail("a site's tally is malformed");
    return solutions;
  }

  bool Ordered(double end) const {
    return std::ranges::count(trip_.orders, end, &CheckOrder::end) > 0;
  }

  Solutions Starts(Solution::Next next) const {
    Solutions starts(lanes_.size());
    for (size_t i = 0; i < starts.size(); ++i) {
      starts[i].point = trip_.orders[i].point;
      starts[i].next = next;
    }
    return starts;
  }

  const uint64_t& round_;
  Pace pace_;
  TrustRegion& trust_;
  bool warm_;
  Index dimension_;
  std::deque<Lane> lanes_;
  std::vector<Lane*> open_;
  Averaging averaging_;
  CheckTrip trip_;
  bool resumed_ = false;
  uint64_t first_round_ = 0;
  // An age, as is `gap_round_`, when the root last learnt the gap between two neighbours.
  uint64_t check_start_;
  uint64_t gap_round_ = 0;
  double checked_gap_ = 0;
  // Since the last check's reading.
  bool renewed_ = true;
  bool settled_ = false;
};

}  // namespace

std::unique_ptr<Method> MakeContinuous(const Context& context, const Pace& pace) {
  return std::make_unique<Continuous>(context, pace);
}

}  // namespace esdacd
