// The inverse of the pooled Hessian, which tells the root how far a point is from the optimum.
#pragma once

#include "node/solver/descent.h"

namespace esdacd {

struct PooledInverse {
  // `hessian` is the sum of the sites', without the penalty.
  PooledInverse(const Problem& problem, const Coordinates& coordinates, const Matrix& hessian);

  Vector Times(const Vector& gradient) const { return root * (root.transpose() * gradient); }

  // The inverse is root * root', with flat directions left out.
  Matrix root;
  bool flat = false;
  // The direction of about the least curvature, in the shared coordinates.
  Vector flattest;
  // The trace of the inverse there: by about how much it magnifies rounding errors.
  double condition = 0;
};

struct ErrorBound {
  // Relative, if the frozen Hessian were the true one.
  double estimate;
  // With room for the difference. It holds if the two are within a factor of e.
  double bound;
  bool holds;
  // g' H^-1 g
  double decrement;
};

// `pooled` is at `point`, and has the penalty.
ErrorBound HessianBound(const Problem& problem, const Vector& point, const Evaluation& pooled,
                        const PooledInverse& inverse);

}  // namespace esdacd
