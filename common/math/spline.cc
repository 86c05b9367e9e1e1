#include "common/math/spline.h"

#include <algorithm>
#include <array>

namespace esdacd {
namespace {

constexpr int kDegree = 3;

// In proportion to the second derivatives of the three outermost B-splines at their outer knot,
// from the distances of the next two knots.
Vector Bends(double near, double far) {
  return Scalars(1 / near, -1 / near - 1 / far, 1 / far) / near;
}

}  // namespace

// As in R, the first B-spline is left out, and two of Householder's reflections give the
// combinations of the rest that do not bend at either end.
NaturalSpline::NaturalSpline(const std::vector<double>& knots, Index function) : knots_(knots) {
  const double low = knots.front();
  const double high = knots.back();
  knots_.insert(knots_.begin(), kDegree, low);
  knots_.insert(knots_.end(), kDegree, high);
  const Index size = std::ssize(knots) + 1;
  Matrix bends = Matrix::Zero(size, 2);
  bends.col(0).head(2) = Bends(knots_[kDegree + 1] - low, knots_[kDegree + 2] - low).tail(2);
  bends.col(1).tail(3) = Bends(high - knots_[size], high - knots_[size - 1]).reverse();
  Matrix reflections = Matrix::Identity(size, size);
  for (Index j = 0; j < 2; ++j) {
    Vector mirror = reflections.transpose() * bends.col(j);
    mirror.head(j).setZero();
    mirror[j] += (mirror[j] < 0 ? -1 : 1) * mirror.norm();
    mirror.normalize();
    reflections -= 2 * (reflections * mirror) * mirror.transpose();
  }
  weights_ = Vector::Zero(size + 1);
  weights_.tail(size) = reflections.col(function + 2);
}

double NaturalSpline::operator()(double x) const {
  const Index last = weights_.size() - 1;
  const double low = knots_.front();
  const double high = knots_.back();
  if (x <= low) return (x - low) * kDegree * weights_[1] / (knots_[kDegree + 1] - low);
  if (x >= high)
    return weights_[last] +
           (x - high) * kDegree * (weights_[last] - weights_[last - 1]) / (high - knots_[last]);
  // De Boor's recursion.
  const Index first = std::ranges::upper_bound(knots_, x) - knots_.begin() - 1 - kDegree;
  std::array<double, kDegree + 1> values{};
  std::ranges::copy(weights_.segment(first, kDegree + 1), values.begin());
  for (int level = 1; level <= kDegree; ++level) {
    for (int j = kDegree; j >= level; --j) {
      const double left = knots_[first + j];
      values[j] = std::lerp(values[j - 1], values[j],
                            (x - left) / (knots_[first + j + kDegree + 1 - level] - left));
    }
  }
  return values[kDegree];
}

}  // namespace esdacd
