// The paper's algorithm, or a baseline, on the true local functions. Now and then the nodes
// average their estimates and test that average; the iteration itself is not touched.
#include "common/graph/rates.h"
#include "node/solver/method.h"
#include "node/solver/plain/baselines.h"

namespace esdacd {
namespace {

// In units of 1/theta rounds, in each of which the error should fall by a factor of e: how long it
// may take to halve, and the least time between two checks.
constexpr double kPatientFolds = 200;
constexpr double kFoldsPerCheck = 2;

struct PooledConstants {
  Parts parts() {
    return {dual_convexity, dual_smoothness, least_convexity, greatest_smoothness, total_convexity};
  }

  // 0 until the root has announced them.
  double dual_convexity = 0;
  double dual_smoothness = 0;
  double least_convexity = 0;
  double greatest_smoothness = 0;
  double total_convexity = 0;
};

// About the average of the nodes' estimates.
struct PlainSum {
  Parts parts() {
    return {evaluation.gradient, evaluation.value, Greatest(gap), Greatest(distance)};
  }

  Evaluation evaluation;
  double gap;
  // From a node's own estimate.
  Vector distance;
};

struct PlainVerdict {
  Parts parts() { return {stop, rounds_to_next_check}; }

  // The reason, or 0 to go on.
  double stop = 0;
  double rounds_to_next_check = 0;
};

class Plain : public Method {
 public:
  explicit Plain(const Context& context)
      : Method(context),
        conjugate_(*problem_.function, problem_.ridge / problem_.sites, options_.factoring) {}

  Task<Solutions> Run() override {
    if (constants_.dual_convexity == 0) {
      co_await AgreeOnConstants();
      Configure();
      if (!baseline_) iteration_.Restart(Vector::Zero(problem_.dimension()));
      if (!baseline_) iteration_.Refresh();
    }
    uint64_t next_look = options_.observe_rounds > 0 ? 0 : UINT64_MAX;
    const uint64_t& round = progress_.position.rounds;
    while (solution_.reason == v1::Model::UNSPECIFIED) {
      const uint64_t end = options_.unchecked ? next_look : std::min(next_look, next_check_);
      if (baseline_) co_await baseline_->RunUntil(end);
      if (!baseline_) co_await iteration_.RunUntil(end);
      const bool last = progress_.Exhausted() || problem_.sites == 1;
      if (round >= next_look && !last) {
        progress_.Observe(estimate());
        next_look = round + options_.observe_rounds;
      }
      if (last || (!options_.unchecked && round >= next_check_)) co_await Check();
    }
    co_return Solutions(1, solution_);
  }

  void Visit(Archive& archive) override {
    archive("constants", constants_.parts());
    archive("compliance", compliance_);
    archive("next_check", next_check_);
    archive("best", stall_.milestone);
    archive("best_round", stall_.since);
    archive("last_gap_checked", last_gap_);
    archive("last_check", last_check_);
    // The position is restored by now, and a baseline counts its start.
    const Position position = progress_.position;
    if (archive.reading()) Configure();
    progress_.position = position;
    conjugate_.Visit(archive);
    if (baseline_) baseline_->Visit(archive);
  }
  const Vector& estimate() const override {
    return baseline_ ? baseline_->estimate() : iteration_.z();
  }

 private:
  void Configure() {
    const Update update = options_.algorithm->update;
    baseline_ = MakeBaseline(update, {problem_, channel_, progress_, conjugate_,
                                      constants_.least_convexity, constants_.greatest_smoothness});
    if (baseline_) return;
    Conditioning conditioning{
        {}, constants_.least_convexity, constants_.greatest_smoothness, compliance_};
    conditioning.rates.set_dual_convexity(constants_.dual_convexity);
    conditioning.rates.set_dual_smoothness(constants_.dual_smoothness);
    iteration_.Configure(update, conditioning,
                         [this](const Vector& y, Vector& z) { conjugate_.Gradient(y, z); });
  }

  PooledConstants Pool(const v1::Tally& tally) const {
    Vector convexity = Vector::Zero(channel_.network().size());
    Vector smoothness = convexity;
    for (const v1::Tally::Bounds& bounds : tally.bounds()) {
      if (bounds.rank() >= convexity.size()) Fail("a neighbour sent the bounds of an unknown site");
      convexity[bounds.rank()] = bounds.convexity();
      smoothness[bounds.rank()] = bounds.smoothness();
    }
    if (!(convexity.array() > 0).all() || !smoothness.allFinite()) Fail("a site's bounds are lost");
    const v1::Rates rates = ComputeRates(channel_.network().plan, convexity, smoothness);
    return {rates.dual_convexity(), rates.dual_smoothness(), convexity.minCoeff(),
            smoothness.maxCoeff(), convexity.sum()};
  }

  Task<> AgreeOnConstants() {
    v1::Tally tally;
    v1::Tally::Bounds* ours = tally.add_bounds();
    ours->set_rank(channel_.rank());
    ours->set_convexity(conjugate_.convexity());
    ours->set_smoothness(conjugate_.smoothness());
    tally = co_await tree_.Gather(tally);
    if (tree_.is_root()) constants_ = Pool(tally);
    co_await tree_.Announce(constants_.parts());
    compliance_.resize(channel_.links());
    for (int link = 0; link < channel_.links(); ++link) {
      channel_.Send(link, v1::Data::CONVEXITY, 0, Scalars(conjugate_.convexity()));
    }
    for (int link = 0; link < channel_.links(); ++link) {
      const FramePtr frame = co_await channel_.Receive(link, v1::Data::CONVEXITY, 0);
      compliance_[link] = 1 / conjugate_.convexity() + 1 / channel_.Values(link, *frame, 1)[0];
    }
  }

  Task<> Check() {
    ++progress_.position.stages;
    solution_.point = estimate();
    co_await tree_.Sum(PartsOf(solution_.point));
    solution_.point /= problem_.sites;
    co_await tree_.Announce(PartsOf(solution_.point));
    PlainSum sum{problem_.function->Evaluate(solution_.point, false),
                 baseline_ ? baseline_->last_gap() : iteration_.last_gap(),
                 (estimate() - solution_.point).cwiseAbs()};
    solution_.own_value = sum.evaluation.value;
    co_await tree_.Sum(sum.parts());
    PlainVerdict verdict = tree_.is_root() ? Decide(sum) : PlainVerdict();
    co_await tree_.Announce(verdict.parts());
    if (verdict.stop != 0 && !tree_.is_root()) solution_.reason = v1::Model::STALLED;
    next_check_ = progress_.position.rounds +
                  static_cast<uint64_t>(std::clamp(verdict.rounds_to_next_check, 1.0, kMostRounds));
  }

  // Strong convexity bounds the average's error. Each node's own estimate must be as good.
  double ConvexityBound(const PlainSum& sum) const {
    const double error = std::max(
        sum.evaluation.gradient.norm() / constants_.total_convexity * Largest(problem_.scale),
        problem_.Length(sum.distance));
    return error / problem_.SizeAt(solution_.point, solution_.objective);
  }

  PlainVerdict Decide(PlainSum& sum) {
    problem_.AddPenalty(sum.evaluation, solution_.point);
    solution_.objective = sum.evaluation.value;
    solution_.optimality = ConvexityBound(sum);
    const auto round = static_cast<double>(progress_.position.rounds);
    const double rate = baseline_ ? baseline_->rate() : iteration_.rate();
    progress_.Record({&solution_}, SampleOfGap(last_gap_, sum.gap, round - last_check_, rate));
    last_gap_ = sum.gap;
    last_check_ = round;
    stall_.patience = kPatientFolds / rate;
    stall_.Note(solution_.optimality, round);

    const double tolerance = options_.tolerance;
    if (solution_.optimality <= tolerance && tolerance > 0) {
      solution_.reason = v1::Model::CONVERGED;
    } else if (progress_.Exhausted()) {
      solution_.reason = v1::Model::MAX_UPDATES;
    } else if (problem_.sites == 1 || (tolerance > 0 && stall_.Stalled(round))) {
      solution_.reason = v1::Model::STALLED;
    }
    const auto beat = static_cast<double>(progress_.rounds_per_beat());
    return {static_cast<double>(solution_.reason),
            std::ceil(std::min(std::max(kFoldsPerCheck / rate, kCheckDelay * round), beat))};
  }

  Conjugate conjugate_;
  // If it is null, the dual iteration runs.
  std::unique_ptr<Baseline> baseline_;
  PooledConstants constants_;
  Vector compliance_;
  uint64_t next_check_ = 0;
  Solution solution_;
  StallWatch stall_{.fall = 2, .patience = 0};
  double last_gap_ = 0;
  double last_check_ = 0;
};

}  // namespace

std::unique_ptr<Method> MakePlain(const Context& context) {
  return std::make_unique<Plain>(context);
}

}  // namespace esdacd
