#include "node/solver/confirmation.h"

#include "node/solver/lasso_outlook.h"
#include "node/solver/pooled_inverse.h"
#include "node/solver/trust_region.h"

namespace esdacd {
namespace {

constexpr double kDownward =
    1e-6;  // A scaled curvature below minus this is no error of the Hessian.
constexpr double kProbeLength = 2;  // In tolerances. A step at the limit must still be passed.
constexpr double kShortestProbe =
    1e-10;  // Relative. A shorter one changes a slope by mere rounding.

struct Probe {
  Vector move;
  // What the lasso adds to the slope there.
  Vector lasso_slope;
};

// On the root. Sets the error, and the reason if the point is no unique minimum.
Probe Measure(const Problem& problem, const Evaluation& pooled, Matrix hessian, double tolerance,
              Solution& solution) {
  const Vector& point = solution.point;
  const Matrix convex = Convexified(hessian);
  Coordinates coordinates = Descent(problem).CoordinatesFor(convex);
  Vector pull = pooled.gradient;
  if (problem.has_lasso()) {
    const LassoOutlook lasso(problem, convex, point, pooled.gradient);
    pull = lasso.pull;
    coordinates = coordinates.Within(lasso.in_play);
  }
  hessian.diagonal() += problem.ridge;
  const Eigensystem curvatures = Decompose(coordinates.FromHessian(hessian) / problem.sites);
  const PooledInverse inverse(problem, coordinates, convex);
  const bool curves_down = curvatures.values[0] < -kDownward;
  if (curves_down || inverse.flat) {
    solution.reason = v1::Model::NO_UNIQUE_OPTIMUM;
    solution.flaw = curves_down ? Solution::kCurvesDown : Solution::kFlatDirection;
    solution.suspects = curves_down ? curvatures.vectors.col(0) : inverse.flattest;
  }
  Vector move = -inverse.Times(pull);
  const double size = problem.SizeAt(point, pooled.value);
  solution.objective = pooled.value;
  solution.optimality = problem.Length(move) / size;
  if (solution.optimality == 0) move = coordinates.ToModel(inverse.flattest);
  const double length = std::max(problem.Length(move), kTiny);
  return {move / length * (size * std::max(kProbeLength * tolerance, kShortestProbe)),
          pull - pooled.gradient};
}

}  // namespace

Task<bool> Confirm(const Problem& problem, Tree& tree, double tolerance, Solution& solution) {
  Function& function = *problem.function;
  double converged = solution.reason == v1::Model::CONVERGED ? 1 : 0;
  if (!tree.is_root()) solution.point = Vector::Zero(problem.dimension());
  co_await tree.Announce(PartsOf(converged, solution.point));
  // A fault of the function is the likeliest reason for a fit that failed, too.
  function.Examine(solution.point);
  Evaluation pooled = function.Evaluate(solution.point, false);
  solution.own_value = pooled.value;
  solution.tally.reset();
  if (converged == 0) co_return true;
  function.Freeze();
  Vector hessian = PackLower(function.Hessian());
  co_await tree.Sum(PartsOf(pooled.value, pooled.gradient, hessian));
  const bool inside = pooled.value < kOutside / 2;
  problem.AddPenalty(pooled, solution.point);
  Probe probe{Vector::Zero(problem.dimension()), {}};
  if (tree.is_root())
    probe =
        Measure(problem, pooled, UnpackLower(hessian, problem.dimension()), tolerance, solution);
  co_await tree.Announce(PartsOf(probe.move));

  const Vector beyond = solution.point + probe.move;
  Evaluation there = function.Evaluate(beyond, false);
  co_await tree.Sum(PartsOf(there.value, there.gradient));
  double stands = 0;
  if (tree.is_root()) {
    problem.AddPenalty(there, beyond);
    const bool turned = there.value > kOutside / 2 || probe.move.isZero(0) ||
                        (there.gradient + probe.lasso_slope).dot(probe.move) > 0;
    const bool near = inside && turned && solution.optimality <= tolerance;
    stands = near || solution.reason != v1::Model::CONVERGED ? 1 : 0;
  }
  co_await tree.Announce(PartsOf(stands));
  co_return stands != 0;
}

}  // namespace esdacd
