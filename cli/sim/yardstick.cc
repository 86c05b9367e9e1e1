#include "cli/sim/yardstick.h"

#include "common/base/limits.h"
#include "common/encode/encoder.h"
#include "common/models/family.h"
#include "node/function/own_function.h"

namespace esdacd {
namespace {

constexpr int kMostNewtonSteps = 200;     // Where there is a minimum, a tenth as many find it.
constexpr double kLastDecrement = 1e-24;  // Relative. Its root is near rounding.
constexpr double kNoRise = 1e-12;         // A relative rise that may be rounding.
constexpr double kNearMinimum = 1e-9;  // Below this share, a difference of objectives loses digits.

Evaluation Sum(Functions sites, const Vector& penalty, const Vector& w) {
  Evaluation sum;
  sum.gradient = penalty.cwiseProduct(w);
  sum.value = sum.gradient.dot(w) / 2;
  for (const auto& site : sites) {
    const Evaluation part = site->Evaluate(w, false);
    sum.value += part.value;
    sum.gradient += part.gradient;
  }
  return sum;
}

}  // namespace

// Newton's method, until a step no longer helps.
Minimum MinimumOfSum(Functions sites, const Vector& penalty, Vector start) {
  Minimum found{std::move(start), 0, {}};
  for (int iteration = 0; iteration < kMostNewtonSteps; ++iteration) {
    const Evaluation here = Sum(sites, penalty, found.point);
    found.value = here.value;
    found.hessian = penalty.asDiagonal();
    for (const auto& site : sites) {
      site->Freeze();
      found.hessian += site->Hessian();
    }
    const std::optional<Cholesky> factor = Cholesky::Try(found.hessian);
    if (!factor)
      Reject(
          "the true error is measured only where the sum is strongly convex on the way to its "
          "minimum");
    Vector step = here.gradient;
    factor->SolveInPlace(step);
    if (step.dot(here.gradient) <= kLastDecrement * std::abs(here.value)) break;
    while (Sum(sites, penalty, found.point - step).value >
               here.value + kNoRise * std::abs(here.value) &&
           step.allFinite())
      step /= 2;
    found.point -= step;
  }
  return found;
}

Yardstick::Yardstick(const Network& network, const World::Loader& load,
                     const v1::Agreement& agreement, bool from_own_minima)
    : load_(load) {
  const Spec spec(network.job());
  if (spec.lasso() || spec.job().standardize() || spec.validates())
    Reject("the true error is not measured with --l1, --standardize or --cross-validate");
  Vector start;
  if (spec.of_functions()) {
    for (int rank = 0; rank < network.size(); ++rank) {
      auto own = std::make_unique<OwnFunction>(network.Name(rank), *load_.functions[rank]);
      if (rank == 0) start = own->origin();
      if (own->dimension() != start.size()) Reject("the functions differ in their dimension");
      sites_.push_back(std::move(own));
    }
    penalty_ = Vector::Constant(start.size(), spec.job().l2());
  } else {
    averaging_ = spec.family().target == Target::kNone;
    const Layout layout(agreement, spec, !spec.job().plain());
    for (int rank = 0; rank < network.size(); ++rank)
      sites_.push_back(MakeObjective(MakeJobTable(load.table(rank), spec, network.Name(rank)),
                                     agreement, layout, spec));
    start = Vector::Zero(sites_[0]->dimension());
    if (layout.intercept()) start[0] = -layout.target_shift();
    penalty_ = spec.job().l2() * Penalised(spec, layout.width(), start.size() / layout.width());
  }
  if (start.size() > kMaxDenseDimension)
    Reject("the true error is measured for at most {} coefficients", kMaxDenseDimension);
  pooled_ = MinimumOfSum(sites_, penalty_, start);
  std::vector<Vector> starts;
  starts.reserve(sites_.size());
  for (const auto& site : sites_)
    starts.push_back(from_own_minima
                         ? MinimumOfSum({&site, 1}, penalty_ / std::ssize(sites_), start).point
                         : start);
  first_ = Excess(starts);
}

double Yardstick::Excess(const std::vector<Vector>& estimates) {
  double squares = 0;
  // The quadratic model picks the worst node, and for a quadratic loss is exact.
  std::pair<double, const Vector*> worst(0, estimates.data());
  for (const Vector& estimate : estimates) {
    const Vector error = estimate - pooled_.point;
    squares += error.squaredNorm();
    if (!averaging_) worst = std::max(worst, {error.dot(pooled_.hessian * error) / 2, &estimate});
  }
  if (averaging_) return squares;
  if (sites_[0]->quadratic() || worst.first < kNearMinimum * std::abs(pooled_.value))
    return worst.first;
  return Sum(sites_, penalty_, *worst.second).value - pooled_.value;
}

double Yardstick::ErrorOfOne(const Vector& estimate) {
  return Share(Excess({estimate}) * (averaging_ ? static_cast<double>(sites_.size()) : 1));
}

}  // namespace esdacd
