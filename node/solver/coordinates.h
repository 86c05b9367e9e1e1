// Shared coordinates in which the sites' mean Hessian has a unit diagonal and the intercept is
// uncoupled. They are applied to vectors, never to the data, which so stays sparse.
#pragma once

#include "common/math/algebra.h"

namespace esdacd {

// Coefficients are w = T x. Each output has `width` of them, its intercept first.
struct Coordinates {
  static Coordinates Identity(Index width, Index dimension) {
    return {width, Vector::Ones(dimension), Vector::Zero(dimension)};
  }

  // With the coefficients pinned for which `free` is 0.
  Coordinates Within(const Vector& free) const { return {width, scale.cwiseProduct(free), centre}; }

  // T x
  Vector ToModel(Vector x) const {
    x.array() *= scale.array();
    for (Index at = 0; at < x.size(); at += width) x[at] -= Shift(x, at);
    return x;
  }
  // The inverse of ToModel.
  Vector FromModel(Vector w) const {
    for (Index at = 0; at < w.size(); at += width) w[at] += Shift(w, at);
    w.array() /= scale.array();
    w = (scale.array() > 0).select(w, 0);
    return w;
  }
  // T' g
  Vector FromGradient(Vector g) const {
    for (Index at = 0; at < g.size(); at += width) {
      const double of_intercept = g[at];
      g.segment(at, width) = (g.segment(at, width) - of_intercept * centre.segment(at, width))
                                 .cwiseProduct(scale.segment(at, width));
    }
    return g;
  }
  // T' H T
  Matrix FromHessian(Matrix hessian) const {
    for (int side = 0; side < 2; ++side) {
      for (Index j = 0; j < hessian.cols(); ++j) hessian.col(j) = FromGradient(hessian.col(j));
      hessian.transposeInPlace();
    }
    return hessian;
  }
  // The diagonal that a penalty has here. Pinned coefficients get 1, to keep matrices regular.
  Vector FromPenalty(const Vector& penalty) const {
    return (scale.array() > 0).select(penalty.cwiseProduct(scale.cwiseAbs2()), 1);
  }

  double Shift(const Vector& w, Index at) const {
    return centre.segment(at, width).dot(w.segment(at, width));
  }

  Index width = 0;
  // 0 pins a coefficient where it is.
  Vector scale;
  // 0 for an intercept, and everywhere if there is none.
  Vector centre;
};

}  // namespace esdacd
