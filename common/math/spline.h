// The basis of R's ns(): cubic between the knots, and straight beyond the two outer ones.
#pragma once

#include <vector>

#include "common/math/algebra.h"

namespace esdacd {

class NaturalSpline {
 public:
  // `knots` rise, and include the outer ones. There is one function fewer than knots.
  NaturalSpline(const std::vector<double>& knots, Index function);

  double operator()(double x) const;

 private:
  // With each outer one four times.
  std::vector<double> knots_;
  // Of the B-splines.
  Vector weights_;
};

}  // namespace esdacd
