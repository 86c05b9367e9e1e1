#include "node/solver/descent.h"

namespace esdacd {

// A relative rise of the objective that proves no overshoot.
constexpr double kValueRounding = 1e-11;
constexpr double kUnprovenRise =
    1e-9;                       // The most that a slope excuses where convexity is not known.
constexpr int kMostCuts = 40;   // After these a step is next to nothing, and stands.
constexpr int kHalvings = 3;    // The first cuts halve a step.
constexpr double kDeepCut = 8;  // The rest deepen, since an exponential can overshoot by far.
constexpr double kLeastTotal = 1e-200;  // Stands in for an intercept's curvature of 0.
constexpr double kNoisySizes = 100;  // A gradient's terms may be this many times the point's size.
constexpr double kRunaway = 1e5;     // A scale that grows by this has kept 1e-10 of its curvature.

std::optional<Vector> Descent::Backtrack(const Vector& point, const Evaluation& pooled) {
  if (solution.point.size() > 0 && !problem_.function->quadratic()) {
    // Near the optimum, rounding hides a fall in the objective, but by convexity a slope that still
    // points onward proves one.
    Vector slope = pooled.gradient;
    if (problem_.has_lasso()) slope += problem_.lasso.cwiseProduct(point.cwiseSign());
    const double rise = pooled.value - solution.objective;
    const bool convex =
        problem_.function->well_behaved() ||
        rise <= kUnprovenRise * (std::abs(first_objective_) + std::abs(solution.objective));
    const bool fell =
        pooled.value <= solution.objective + kValueRounding * std::abs(solution.objective) ||
        (convex && slope.dot(point - solution.point) <= 0);
    if (!fell && ++halvings_ < kMostCuts)
      return solution.point + (point - solution.point) / (halvings_ < kHalvings ? 2 : kDeepCut);
    if (!fell && !convex && point != solution.point) return solution.point;
  }
  if (solution.point.size() == 0) first_objective_ = pooled.value;
  if (solution.point.size() > 0) last_move_ = problem_.Length(point - solution.point);
  halvings_ = 0;
  solution.point = point;
  solution.objective = pooled.value;
  return std::nullopt;
}

Coordinates Descent::CoordinatesFor(const Evaluation& pooled) {
  const Index width = problem_.block;
  Coordinates coordinates = Coordinates::Identity(width, pooled.gradient.size());
  for (Index j = 0, first = 0; j < pooled.gradient.size(); ++j) {
    if (j == first + width) first = j;
    const double total = std::max(pooled.diagonal[first], kLeastTotal);
    if (problem_.intercepts && j != first) coordinates.centre[j] = pooled.first_row[j] / total;
    const double centred = pooled.diagonal[j] - coordinates.centre[j] * pooled.first_row[j];
    const double curvature =
        std::max({centred, kSumRounding * pooled.diagonal[j], kTinyCurvature}) + problem_.ridge[j];
    coordinates.scale[j] = problem_.scale[j] > 0 ? std::sqrt(problem_.sites / curvature) : 0;
  }
  if (first_scale_.size() == 0) first_scale_ = coordinates.scale;
  return coordinates;
}

Coordinates Descent::CoordinatesFor(const Matrix& pooled_hessian) {
  const Index size = pooled_hessian.cols();
  Evaluation summary{0, Vector(size), pooled_hessian.diagonal(), Vector(size), 0};
  for (Index j = 0; j < size; ++j) summary.first_row[j] = pooled_hessian(j - j % problem_.block, j);
  return CoordinatesFor(summary);
}

double Descent::Leverage(const Coordinates& coordinates) const {
  return problem_.Length(coordinates.scale) / problem_.SizeAt(solution.point, solution.objective);
}

std::optional<double> Descent::Wandering(const Coordinates& coordinates, const Vector& gradient) {
  constexpr int kStagesWatched = 8;  // The first two may still be descending.
  const double noise = kSumRounding * (coordinates.FromModel(solution.point).norm() +
                                       kNoisySizes / Leverage(coordinates));
  const bool in_noise = coordinates.FromGradient(gradient).norm() / problem_.sites <= noise;
  stages_in_noise_ = in_noise ? stages_in_noise_ + 1 : 0;
  wander_ = stages_in_noise_ > 2 ? std::max(wander_, last_move_) : 0;
  if (stages_in_noise_ < kStagesWatched) return std::nullopt;
  return wander_ / problem_.SizeAt(solution.point, solution.objective);
}

bool Descent::Diverges(const Coordinates& coordinates) {
  const Vector growth =
      (first_scale_.array() > 0).select(coordinates.scale.cwiseQuotient(first_scale_), 0);
  if (problem_.has_ridge() || problem_.has_lasso() || Largest(growth) < kRunaway) return false;
  solution.suspects = growth;
  return true;
}

void Descent::Visit(Archive& archive) {
  archive("accepted", solution.point);
  archive("objective", solution.objective);
  archive("null_objective", first_objective_);
  archive("optimality", solution.optimality);
  archive("reason", solution.reason);
  archive("suspects", solution.suspects);
  archive("first_scale", first_scale_);
  archive("halvings", halvings_);
  archive("wander", wander_);
  archive("stages_in_noise", stages_in_noise_);
}

}  // namespace esdacd
