#include "node/solver/trust_region.h"

namespace esdacd {
namespace {

constexpr double kFirstRadius = 10;  // Times the start's size.
constexpr double kGrowth = 10;       // Of the radius, after a move that it held back has gained.
constexpr double kWaryGrowth = 2;    // Once a move has failed.
constexpr double kShrinkage = 4;     // From a move that failed to the next radius.
constexpr double kEasing = 10;       // One cut of a damping that is sure to do,
constexpr int kMostEasings = 30;     // and how many are tried.
constexpr double kFarOff = 1e15;     // Times the first radius, which is then lost in rounding.
constexpr double kLostShare = 0.5;   // An accelerated method may well lose less for a while.
constexpr double kSameObjective = 1e-9;  // A relative rise that may be rounding.

}  // namespace

Matrix Convexified(Matrix hessian) {
  const Vector diagonal = hessian.diagonal().cwiseAbs();
  const double least = std::max(kFlat * hessian.cwiseAbs().maxCoeff(), kTinyCurvature);
  const Vector unit = (diagonal.array() > 0).select(diagonal, least).cwiseSqrt();
  const Matrix scaled = hessian.cwiseQuotient(unit * unit.transpose());
  if (Cholesky::Try(scaled + kFlat * Matrix::Identity(unit.size(), unit.size()))) return hessian;
  const Eigensystem system = Decompose(scaled);
  const Matrix root =
      unit.asDiagonal() * system.vectors * system.values.cwiseAbs().cwiseSqrt().asDiagonal();
  return Matrix(root * root.transpose()).selfadjointView<Eigen::Lower>();
}

Vector TrustRegion::Damping(const Problem& problem, const Matrix& hessian, const Vector& point,
                            Vector gradient) {
  if (first_radius_ == 0) {
    first_radius_ = kFirstRadius * std::max(1.0, problem.Length(point));
    radius_ = std::min(radius_, first_radius_);
  }
  if (problem.has_lasso()) {
    gradient += (point.array() != 0)
                    .select(problem.lasso.cwiseProduct(point.cwiseSign()),
                            -gradient.cwiseMax(-problem.lasso).cwiseMin(problem.lasso));
  }
  const Vector unit = problem.scale.cwiseAbs2();
  const auto stays_within = [&](double damping) {
    Matrix damped = hessian;
    damped.diagonal() += damping * unit;
    const std::optional<Cholesky> factor = Cholesky::WithRidge(damped, kFlat);
    Vector step = gradient;
    if (factor) factor->SolveInPlace(step);
    return factor && step.allFinite() && problem.Length(step) <= radius_;
  };
  active_ = !problem.function->quadratic() && !stays_within(0);
  double damping = active_ ? gradient.cwiseQuotient(problem.scale).norm() / radius_ : 0;
  for (int cut = 0; active_ && cut < kMostEasings && stays_within(damping / kEasing); ++cut)
    damping /= kEasing;
  return damping * unit;
}

void TrustRegion::Widen() {
  if (active_) radius_ = std::min((shrunk_ ? kWaryGrowth : kGrowth) * radius_, kOutside);
}

void TrustRegion::Shrink(const Problem& problem, const Vector& failed_move) {
  shrunk_ = true;
  radius_ = std::max(std::min(radius_, problem.Length(failed_move)) / kShrinkage, 1 / kOutside);
}

bool TrustRegion::RanOff(const Problem& problem, const Vector& point) const {
  return first_radius_ > 0 && problem.Length(point) > kFarOff * first_radius_;
}

bool TrustRegion::Holds(const Vector& point, double objective) {
  if (best_point_.size() == 0) best_ = first_ = objective;
  if (objective < best_) Widen();
  if (objective <= best_) {
    best_ = objective;
    best_point_ = point;
  }
  return objective <= best_ + kLostShare * (first_ - best_) + kSameObjective * std::abs(best_);
}

void TrustRegion::Visit(Archive archive) {
  archive("figures", PartsOf(first_radius_, radius_, best_, first_));
  archive("active", active_);
  archive("shrunk", shrunk_);
  archive("best_point", best_point_);
}

}  // namespace esdacd
