// Solves with a site's frozen Hessian: (T' H T + diag(ridge)) x = b.
#pragma once

#include <memory>

#include "common/models/objective.h"
#include "node/solver/coordinates.h"

namespace esdacd {

class LocalSolver {
 public:
  virtual ~LocalSolver() = default;
  virtual void SolveInPlace(Vector& right_side) const = 0;
};

// A site's frozen Hessian in some coordinates, T' H T. It is formed at most once.
class LocalHessian {
 public:
  LocalHessian(const Objective& objective, const Coordinates& coordinates)
      : objective_(objective), coordinates_(coordinates) {}

  // Factors the matrix, or its counterpart in row space when that is smaller. When both are large
  // it iterates instead. The objective must stay frozen while the solver is in use.
  std::unique_ptr<LocalSolver> MakeSolver(const Vector& ridge);
  // With diag(ridge) added, where that is cheap. Otherwise 0.
  std::pair<double, double> ExtremeEigenvalues(const Vector& ridge);

 private:
  Matrix With(const Vector& ridge);

  const Objective& objective_;
  const Coordinates& coordinates_;
  Matrix matrix_;
};

// A close upper bound on the largest eigenvalue of H, by power iteration.
double LargestCurvature(const Objective& objective);

}  // namespace esdacd
