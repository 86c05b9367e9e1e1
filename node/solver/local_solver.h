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

// Factors the matrix, or its counterpart in row space when that is smaller. When both are large it
// iterates instead. `objective` must stay frozen while the solver is in use.
std::unique_ptr<LocalSolver> MakeLocalSolver(const Objective& objective,
                                             const Coordinates& coordinates, const Vector& ridge);

// The extreme eigenvalues of T' H T + diag(ridge), where that is cheap. Otherwise 0.
std::pair<double, double> ExtremeEigenvalues(const Objective& objective,
                                             const Coordinates& coordinates, const Vector& ridge);

// A close upper bound on the largest eigenvalue of H, by power iteration.
double LargestCurvature(const Objective& objective);

}  // namespace esdacd
