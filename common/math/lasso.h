// Minimises a convex quadratic plus the sum of weights[j] |z[j]|, exactly, by an active set.
//
// A solve on the coordinates that are not 0 alternates with a sweep that lets others in. Unlike
// coordinate descent, it takes no longer where columns are nearly collinear.
#pragma once

#include <vector>

#include "common/math/algebra.h"

namespace esdacd {

class Lasso {
 public:
  // `slope` is the quadratic's gradient at `z`. Both move to the minimum. `curvature` may be
  // singular, and must be that of the last call, whose factor is used again.
  void Minimise(const Matrix& curvature, const Vector& weights, Vector& z, Vector& slope);

 private:
  Vector NewtonStep(const Matrix& curvature, const Vector& weights, const Vector& z,
                    const Vector& slope);

  std::vector<Index> support_;
  Cholesky factor_;
};

}  // namespace esdacd
