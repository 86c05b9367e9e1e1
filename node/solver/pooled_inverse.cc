#include "node/solver/pooled_inverse.h"

namespace esdacd {

constexpr double kClearlyCurved = 0.1;  // The trace of the inverse times a flat curvature.

PooledInverse::PooledInverse(const Problem& problem, const Coordinates& coordinates,
                             const Matrix& hessian) {
  Matrix scaled = coordinates.FromHessian(hessian) / problem.sites;
  scaled.diagonal() += coordinates.FromPenalty(problem.ridge / problem.sites);
  // A factor takes a tenth of the time of eigenvalues, and mostly shows that none is small.
  const std::optional<Cholesky> factor = Cholesky::Try(scaled);
  if (factor) root = factor->InverseRoot();
  if (factor && root.squaredNorm() < kClearlyCurved / problem.flat) {
    Index loosest = 0;
    root.rowwise().squaredNorm().maxCoeff(&loosest);
    flattest = root * root.row(loosest).transpose();
  } else {
    const Eigensystem system = Decompose(scaled);
    const double least = problem.has_ridge() ? kUnresolved : problem.flat;
    root = system.vectors;
    for (Index k = 0; k < root.cols(); ++k)
      root.col(k) *= system.values[k] > least ? 1 / std::sqrt(system.values[k]) : 0;
    flat = system.values[0] <= least;
    flattest = system.vectors.col(0);
  }
  condition = root.squaredNorm();
  for (Index k = 0; k < root.cols(); ++k)
    root.col(k) = coordinates.ToModel(root.col(k)) / std::sqrt(problem.sites);
}

// The error is exactly M^-1 g, where M is the mean Hessian on the way to the optimum. If M is
// within a factor c of H, then entry j of M^-1 g - H^-1 g is at most
//   (c - 1) sqrt(H^-1_jj g'H^-1 g).
ErrorBound HessianBound(const Problem& problem, const Vector& point, const Evaluation& pooled,
                        const PooledInverse& inverse) {
  const Vector& scale = problem.scale;
  const Function& function = *problem.function;
  const Vector whitened = inverse.root.transpose() * pooled.gradient;
  const Vector step = (inverse.root * whitened).cwiseProduct(scale).cwiseAbs();
  const Vector worst = whitened.norm() * inverse.root.rowwise().norm().cwiseProduct(scale);
  const double onward = problem.reach_per_unit * step.sum();
  const double change =
      function.Sensitivity() * (function.well_behaved() ? pooled.drift + onward : kStaleDrift);
  const double size = problem.SizeAt(point, pooled.value);
  const double rounding = kRounding * inverse.condition;
  const double error = Largest(step + std::expm1(std::min(change, 1.0)) * worst);
  // The optimum may be that much smaller than the point.
  const double bound = error / std::max(size - error, size / 2) + rounding;
  return {Largest(step) / size, bound, change <= 1, whitened.squaredNorm()};
}

}  // namespace esdacd
