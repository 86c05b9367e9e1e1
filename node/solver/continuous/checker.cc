#include "node/solver/continuous/checker.h"

namespace esdacd {
namespace {

constexpr double kMostChecks = 8;  // In the usual time between two, since each costs an evaluation.
// With a bound this far below the tolerance, nothing more is waited for.
constexpr double kAmpleMargin = 1000;
constexpr double kNoiseMargin = 10;  // The error aimed for in standard errors, over the tolerance.
constexpr double kLevel = 1e-9;      // A relative rise of the objective that may be rounding.
// A relative error below which the Hessians no longer move much, and a point is worth keeping.
constexpr double kNear = 0.02;
constexpr double kMostGain =
    1;  // In twice the objective, by any one unknown, where a sum is level.
constexpr int kMostSetbacks = 2;  // After one, the smaller radius has yet to take effect.

}  // namespace

void Checker::Begin(double value) {
  Evaluation pooled{value, Vector::Zero(problem_.dimension()), {}, {}};
  problem_.AddPenalty(pooled, problem_.start);
  trust_.Holds(problem_.start, pooled.value);
  descent_.solution.point = problem_.start;
  descent_.solution.objective = pooled.value;
}

CheckOrder Checker::Order(const Vector& estimate, uint64_t now, bool give_up) const {
  CheckOrder order = CheckOrder::For(problem_);
  if (solution().reason != v1::Model::UNSPECIFIED) {
    order.end = CheckOrder::kConcluded;
    order.point = solution().point;
    return order;
  }
  if (give_up) {
    const bool restarts = options_.restarts && (!pace_.pooled || setbacks_ >= kMostSetbacks);
    order.end = restarts ? CheckOrder::kRestarted : CheckOrder::kGivenUp;
    order.point = guarded_                        ? trust_.best_point()
                  : solution().optimality < kNear ? solution().point
                                                  : problem_.start;
    return order;
  }
  order.point = estimate;
  // An estimate only tends to 0.
  if (selected_.size() > 0) {
    order.point = (selected_.array() > 0).select(estimate, 0);
    order.ruled_out = ruled_out_;
  }
  order.settled = settled_ ? 1 : 0;
  // The next check should begin just as the error passes the tolerance.
  auto wait = static_cast<double>(pace_.check);
  const double tolerance = options_.tolerance;
  if (fall_ > 0 && tolerance > 0) {
    const auto since = static_cast<double>(now - checked_round_);
    wait = std::min(wait, std::log(bound_ / tolerance) / fall_ - since);
  }
  // A fit that goes on and on is checked less often.
  if (tolerance == 0)
    wait = std::max(wait, std::min(std::floor(kCheckDelay * static_cast<double>(now)),
                                   static_cast<double>(progress_.rounds_per_beat())));
  order.rounds_to_next = std::ceil(std::max(wait, static_cast<double>(pace_.check) / kMostChecks));
  return order;
}

void Checker::Assess(const Vector& point, CheckReading& reading, uint64_t begun) {
  if (solution().reason != v1::Model::UNSPECIFIED) return;
  if (reading.hessian.size() > 0) {
    hessian_ = UnpackLower(std::exchange(reading.hessian, {}), point.size());
    if (guarded_) hessian_ = Convexified(std::move(hessian_));
    inverse_.reset();
  }
  Evaluation& pooled = reading.evaluation;
  problem_.AddPenalty(pooled, point);
  if (guarded_) {
    setbacks_ = trust_.Holds(point, pooled.value) ? 0 : setbacks_ + 1;
    giving_up_ = setbacks_ >= kMostSetbacks || stall_.Stalled(static_cast<double>(begun));
    if (setbacks_ > 0) return trust_.Shrink(problem_, point - trust_.best_point());
  }
  std::optional<LassoOutlook> lasso;
  if (problem_.has_lasso()) {
    pooled.gradient = lasso.emplace(problem_, hessian_, point, pooled.gradient).pull;
    selected_ = lasso->selected;
    ruled_out_ = lasso->ruled_out;
  }
  if (!inverse_ || lasso) {
    coordinates_ = descent_.CoordinatesFor(hessian_);
    inverse_.emplace(problem_, lasso ? coordinates_.Within(lasso->in_play) : coordinates_,
                     hessian_);
  }
  const PooledInverse& inverse = *inverse_;
  Solution& solution = descent_.solution;
  solution.point = point;
  solution.objective = pooled.value;
  solution.suspects = inverse.flattest;
  const ErrorBound error = HessianBound(problem_, point, pooled, inverse);
  solution.optimality = error.bound;

  const auto rounds = static_cast<double>(begun - std::exchange(checked_round_, begun));
  fall_ = bound_ > 0 && error.bound > 0 ? std::log(bound_ / error.bound) / rounds : 0;
  bound_ = error.bound;
  settled_ = !guarded_ && error.estimate < kNear && pooled.drift <= kStaleDrift;
  // Where a function levels out, its slope vanishes with its curvature. After an overshoot it does
  // not.
  const bool level = !options_.restarts || problem_.function->quadratic() || guarded_ ||
                     std::pow(Largest(coordinates_.FromGradient(pooled.gradient)), 2) <=
                         kMostGain * problem_.sites;
  if (inverse.flat && !level) solution.optimality = 1;
  Decide(error, inverse.flat, level, lasso);
}

// A very precise coefficient should also be exact beside its standard error, while that comes
// easily. No coefficient is more standard errors off than the root of the decrement.
bool Checker::SmallBesideNoise(const ErrorBound& error) const {
  const double tolerance = options_.tolerance;
  return !problem_.noise ||
         std::sqrt(error.decrement) <=
             kNoiseMargin * tolerance * problem_.noise(solution().objective) ||
         error.bound <= tolerance / kAmpleMargin || fall_ <= 0;
}

void Checker::Decide(const ErrorBound& error, bool flat, bool level,
                     const std::optional<LassoOutlook>& lasso) {
  Solution& solution = descent_.solution;
  giving_up_ = false;
  const auto now = static_cast<double>(checked_round_);
  // Far from its minimum, any function may be flat for a while.
  const bool held_back = guarded_ && trust_.active();
  if (!(guarded_ && flat)) stall_.Note(error.decrement, now);
  // Curvature that vanishes after an overshoot says nothing about the optimum.
  const bool descending =
      solution.objective <= least_objective_ + kLevel * std::abs(least_objective_);
  least_objective_ = std::min(least_objective_, solution.objective);
  const double tolerance = options_.tolerance;
  const bool flat_optimum =
      flat && !held_back && error.estimate <= tolerance && (!lasso || lasso->only_ties);
  // A coefficient on the very brink may never come to rest on either side.
  const bool zeros_hold = !lasso || lasso->same_zeros || error.bound <= tolerance / kAmpleMargin;
  if (!guarded_ && level && descending &&
      (descent_.Diverges(coordinates_) || (flat_optimum && !problem_.has_ridge()))) {
    solution.reason = v1::Model::NO_UNIQUE_OPTIMUM;
  } else if (!flat && error.holds && tolerance > 0 && error.bound <= tolerance && zeros_hold &&
             SmallBesideNoise(error)) {
    solution.reason = v1::Model::CONVERGED;
  } else if (tolerance > 0 || problem_.sites == 1) {
    giving_up_ = flat_optimum || stall_.Stalled(now);
  }
}

void Checker::Visit(Archive& archive) {
  descent_.Visit(archive);
  archive("pooled_hessian", hessian_, problem_.dimension());
  archive("selected", selected_);
  archive("judged_out", ruled_out_);
  archive("checked_round", checked_round_);
  archive("checked_error", bound_);
  archive("checked_fall", fall_);
  archive("judged_settled", settled_);
  archive("least_objective", least_objective_);
  archive("milestone", stall_.milestone);
  archive("milestone_round", stall_.since);
  archive("giving_up", giving_up_);
  if (guarded_) archive("setbacks", setbacks_);
}

}  // namespace esdacd
