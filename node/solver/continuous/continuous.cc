#include "node/solver/continuous/continuous.h"

#include "common/math/lasso.h"
#include "node/solver/continuous/anchor.h"
#include "node/solver/continuous/averaging.h"
#include "node/solver/continuous/judge.h"
#include "node/solver/continuous/stiffness.h"

namespace esdacd {
namespace {

// The share of K that is the neighbourhood's curvature, and not the site's own.
constexpr double kBorrowed = 0.7;

class Continuous : public Method {
 public:
  Continuous(const Problem& problem, Tree& tree, Progress& progress, DualIteration& iteration,
             const Pace& pace, TallyMaker make_tally, uint64_t observe_rounds)
      : problem_(problem),
        tree_(tree),
        progress_(progress),
        round_(progress.position.rounds),
        iteration_(iteration),
        pace_(pace),
        make_tally_(std::move(make_tally)),
        observe_rounds_(observe_rounds),
        anchor_(problem),
        averaging_(tree.channel()),
        stiffness_(tree.channel(), problem.dimension()),
        wave_(tree),
        judge_(problem, progress, pace_),
        check_start_(pace.check) {
    const Channel& channel = tree.channel();
    wave_.order.point = Vector::Zero(problem.dimension());
    iteration.Configure(
        MakeDynamics(channel.network(), channel.rank(),
                     NominalConditioning(channel.network(), channel.rank(), pace.condition)),
        [this](const Vector& y, Vector& z) { Estimate(y, z); },
        [this](int link, Vector& difference) { goal_ -= stiffness_.Weigh(link, difference); });
  }

  Task<Solution> Run() override {
    if (round_ == 0) co_await Start();
    while (!progress_.Exhausted()) {
      co_await Round();
      const std::optional<int> hop = CheckHop();
      iteration_.EndRound();
      if (judge_.solution().reason != v1::Model::UNSPECIFIED && !problem_.closes)
        co_return Result();
      if (hop == wave_.informed_hop() && wave_.order.end == CheckOrder::kConcluded)
        co_return judge_.solution();
      if (hop == wave_.informed_hop() && wave_.order.end == CheckOrder::kGivenUp)
        co_return Surrender();
      if (hop == wave_.last_hop()) {
        check_start_ +=
            std::max(CheckLength(),
                     static_cast<uint64_t>(std::clamp(wave_.order.rounds_to_next, 1.0, 1e15)));
      }
      progress_.checkpoints.SaveIfDue();
    }
    // With no round left to travel in, the last check is made on the spot.
    check_start_ = round_;
    renewed_ = true;
    for (int hop = 0; hop <= wave_.last_hop(); ++hop) {
      SendCheck(hop);
      co_await ReceiveCheck(hop);
    }
    co_return Result();
  }

  void Visit(Archive& archive) override {
    anchor_.Visit(archive);
    averaging_.Visit(archive);
    stiffness_.Visit(archive);
    wave_.Visit(archive);
    judge_.Visit(archive);
    archive("goal", goal_);
    archive("moved_round", moved_round_);
    archive("next_reading", next_reading_);
    archive("check_start", check_start_);
    archive("renewed", renewed_);
    archive("settled", settled_);
  }

  const Vector& estimate() const override { return anchor_.point(); }

 private:
  Task<> Start() {
    anchor_.Start(problem_.moments.start);
    next_reading_ = pace_.reading;
    Vector dual = Vector::Zero(problem_.dimension());
    if (tree_.channel().network().plan.attempt() > 0) {
      // At a warm start, the dual variables must be warm too, or each site would set off for its
      // own optimum.
      dual = anchor_.gradient();
      co_await tree_.Sum(PartsOf(dual));
      co_await tree_.Announce(PartsOf(dual));
      dual = anchor_.gradient() - dual / problem_.sites;
    }
    iteration_.Restart(dual);
    averaging_.Begin(anchor_.FrozenHessian());
    while (averaging_.passes_left() > 0) {
      averaging_.Send(round_);
      co_await averaging_.Receive(round_);
    }
    Stiffen();
    iteration_.Refresh();
    co_return Done();
  }

  // All that a round has to send goes out before any of it is awaited, in the same order.
  Task<> Round() {
    if (observe_rounds_ > 0 && round_ % observe_rounds_ == 0) progress_.Observe(anchor_.point());
    if (round_ % pace_.reading == 0) progress_.CountPass();
    if (round_ % pace_.renewal == 0 && round_ > 0 && !settled_) Renew();
    const bool averages = averaging_.passes_left() > 0 && round_ % pace_.renewal % pace_.hop == 0;
    const std::optional<int> hop = CheckHop();
    if (averages) averaging_.Send(round_);
    if (hop) SendCheck(*hop);
    const std::span<const DualIteration::Duty> duties = iteration_.BeginRound();
    for (const auto& duty : duties) {
      if (!stiffness_.Introduced(duty.link)) stiffness_.Send(duty.link, round_);
    }
    if (problem_.sites == 1) iteration_.Refresh();

    if (averages) co_await averaging_.Receive(round_);
    if (hop) co_await ReceiveCheck(*hop);
    for (const auto& duty : duties) {
      const FramePtr theirs = co_await iteration_.Await(duty.link);
      if (!stiffness_.Introduced(duty.link)) {
        const FramePtr matrix = co_await stiffness_.Await(duty.link, round_);
        stiffness_.Introduce(duty.link, *matrix);
      }
      iteration_.Step(duty.link, *theirs);
    }
    if (averages && averaging_.passes_left() == 0) Stiffen();
    // A lone node never waits, and must let its host see to other things.
    if (problem_.sites == 1) co_await tree_.channel().Yield();
    co_return Done();
  }

  // Moves the anchor towards the estimate, for the rounds since it last did.
  void Follow() {
    const auto rounds = static_cast<double>(round_ - std::exchange(moved_round_, round_));
    if (rounds > 0) anchor_.Move(std::min(1.0, pace_.pull * rounds) * (goal_ - anchor_.point()));
  }

  // The dual gradient of the site's model: z = a + K^-1 (y - g), or with a lasso the minimum of
  // that quadratic plus the site's share of the penalty.
  void Estimate(const Vector& y, Vector& z) {
    Follow();
    if (round_ >= next_reading_) Read();
    if (problem_.spec.lasso()) {
      if (z.isZero(0)) z = anchor_.point();
      Vector slope = anchor_.gradient() - y + ColumnDots(stiffness_.matrix(), z - anchor_.point());
      lasso_.Minimise(stiffness_.matrix(), problem_.lasso / problem_.sites, z, slope);
    } else {
      z = y - anchor_.gradient();
      stiffness_.SolveInPlace(z);
      z += anchor_.point();
    }
    // An iteration that has run wild must still carry the check that ends it.
    const double wild = problem_.objective->quadratic() ? 1e110 : 1e30;
    if (!(z.cwiseProduct(problem_.moments.spread).array().abs() < wild).all()) z = anchor_.point();
    goal_ = z;
  }

  double Read() {
    next_reading_ = (round_ / pace_.reading + 1) * pace_.reading;
    return anchor_.Read(stiffness_.matrix());
  }

  void Renew() {
    Follow();
    if (Read() > kStaleDrift) anchor_.Freeze();
    renewed_ = true;
    averaging_.Begin(anchor_.FrozenHessian());
    if (averaging_.passes_left() == 0) Stiffen();
  }

  void Stiffen() {
    anchor_.AdoptFrozenHessian();
    lasso_ = {};
    stiffness_.Set((1 - kBorrowed) * anchor_.hessian() +
                   kBorrowed * averaging_.TakeResult(problem_.dimension()));
  }

  uint64_t CheckLength() const { return wave_.last_hop() * pace_.hop + 1; }

  // If the current check makes one in this round.
  std::optional<int> CheckHop() const {
    if (round_ < check_start_ || (round_ - check_start_) % pace_.hop != 0) return std::nullopt;
    return static_cast<int>((round_ - check_start_) / pace_.hop);
  }

  void SendCheck(int hop) {
    if (hop == 0) {
      ++progress_.position.stages;
      if (tree_.is_root()) wave_.order = judge_.Order(goal_);
    }
    if (hop == wave_.informed_hop() + 1) TakeReading();
    wave_.Send(hop, round_);
  }

  void TakeReading() {
    settled_ = wave_.order.settled != 0;
    CheckReading& reading = wave_.reading;
    reading.evaluation = problem_.objective->Evaluate(wave_.order.point, false);
    reading.gap = std::min(1e300, iteration_.last_gap());
    // All nodes renew in the same rounds, and read in the same, so they agree on this.
    reading.hessian =
        std::exchange(renewed_, false) ? PackLower(problem_.objective->Hessian()) : Vector();
    reading.tallies = make_tally_(reading.evaluation.loss).SerializeAsString();
    progress_.CountPass();
  }

  Task<> ReceiveCheck(int hop) {
    co_await wave_.Receive(hop, round_);
    if (hop == wave_.last_hop() && tree_.is_root())
      judge_.Assess(wave_.order.point, wave_.reading, check_start_, iteration_.rate());
    co_return Done();
  }

  Solution Result() const {
    Solution solution = judge_.solution();
    if (solution.reason == v1::Model::UNSPECIFIED) solution.reason = v1::Model::MAX_UPDATES;
    if (!solution.tally.emplace().ParseFromString(wave_.reading.tallies))
      Fail("a site's tally is malformed");
    return solution;
  }

  Solution Surrender() const {
    Solution none;
    none.point = wave_.order.point;
    none.gave_up = true;
    return none;
  }

  const Problem& problem_;
  Tree& tree_;
  Progress& progress_;
  const uint64_t& round_;
  DualIteration& iteration_;
  Pace pace_;
  TallyMaker make_tally_;
  uint64_t observe_rounds_;
  Anchor anchor_;
  Averaging averaging_;
  Stiffness stiffness_;
  Lasso lasso_;
  Wave wave_;
  Judge judge_;
  // Where the anchor is heading: the estimate, as the last exchange has left it.
  Vector goal_;
  uint64_t moved_round_ = 0;
  uint64_t next_reading_ = 0;
  uint64_t check_start_;
  // Since the last check's reading.
  bool renewed_ = true;
  bool settled_ = false;
};

}  // namespace

std::unique_ptr<Method> MakeContinuous(const Problem& problem, Tree& tree, Progress& progress,
                                       DualIteration& iteration, const Pace& pace,
                                       TallyMaker make_tally, uint64_t observe_rounds) {
  return std::make_unique<Continuous>(problem, tree, progress, iteration, pace,
                                      std::move(make_tally), observe_rounds);
}

}  // namespace esdacd
