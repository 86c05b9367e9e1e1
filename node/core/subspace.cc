#include "node/core/subspace.h"

#include "common/kernels.h"

namespace esdacd {
namespace {

constexpr Index kMostDirections = 20;
constexpr Index kKeptDirections = 10;

Matrix Products(const std::vector<Vector>& left, const std::vector<Vector>& right) {
  const auto size = static_cast<Index>(left.size());
  Matrix products(size, size);
  for (Index j = 0; j < size; ++j) {
    for (Index i = j; i < size; ++i) {
      products(i, j) = products(j, i) = Dot(left[i].data(), right[j].data(), left[i].size());
    }
  }
  return products;
}

Vector Projections(const std::vector<Vector>& basis, const Vector& x) {
  Vector projections(basis.size());
  for (Index i = 0; i < projections.size(); ++i) {
    projections[i] = Dot(basis[i].data(), x.data(), x.size());
  }
  return projections;
}

Vector Combine(const std::vector<Vector>& basis, const Vector& weights, Index dimension) {
  Vector sum = Vector::Zero(dimension);
  for (Index i = 0; i < weights.size(); ++i) {
    AddScaled(weights[i], basis[i].data(), sum.data(), dimension);
  }
  return sum;
}

// Combinations of the vectors that are orthonormal. They were so when added, but the coordinates
// may have changed since.
Matrix Whitening(const std::vector<Vector>& vectors) {
  const Matrix metric = Products(vectors, vectors);
  const Vector unit = metric.diagonal().cwiseMax(1e-300).cwiseSqrt().cwiseInverse();
  const Eigensystem system = Decompose(unit.asDiagonal() * metric * unit.asDiagonal());
  const Index rank = (system.values.array() > 1e-6).count();
  return unit.asDiagonal() * system.vectors.rightCols(rank) *
         system.values.tail(rank).cwiseSqrt().cwiseInverse().asDiagonal();
}

}  // namespace

void Subspace::Measure(Product product, const Coordinates& coordinates) {
  product_ = std::move(product);
  coordinates_ = &coordinates;
  products_.clear();
  scaled_.clear();
  for (const Vector& direction : std::exchange(directions_, {})) Add(direction);
}

Vector Subspace::Novelty(Vector x) const {
  x.stableNormalize();
  const Matrix whitening = Whitening(scaled_);
  for (int pass = 0; pass < 2; ++pass) {
    x -= Combine(scaled_, whitening * (whitening.transpose() * Projections(scaled_, x)), x.size());
  }
  return coordinates_->ToModel(x.norm() > 1e-10 ? Vector(x.normalized()) : Vector(0 * x));
}

void Subspace::Add(const Vector& direction) {
  if (Largest(direction) == 0) return;
  directions_.push_back(direction);
  products_.push_back(product_(direction));
  scaled_.push_back(coordinates_->FromModel(direction));
}

Vector Subspace::Gram() const { return PackLower(Products(directions_, products_)); }

Subspace::Minimum Subspace::Minimise(const Vector& gram, const Vector& gradient) const {
  const Index dimension = gradient.size();
  Minimum minimum{Vector::Zero(dimension), 1, Vector(), Vector::Zero(RotationSize())};
  if (size() == 0) return minimum;
  const Matrix whitening = Whitening(scaled_);
  const Eigensystem system =
      Decompose(whitening.transpose() * UnpackLower(gram, size()) * whitening);
  const Matrix modes = whitening * system.vectors;
  const Vector slopes = modes.transpose() * Projections(directions_, gradient);
  Vector moves = (system.values.array() > 1e-14).select(-slopes.cwiseQuotient(system.values), 0);
  minimum.step = Combine(directions_, modes * moves, dimension);
  minimum.least_curvature = std::max(system.values[0], 1e-16);
  minimum.flattest = Combine(scaled_, modes.col(0), dimension);
  if (RotationSize() > 0) {
    auto rotation = Matrix::Map(minimum.rotation.data(), size(), kKeptDirections);
    const Index flat = std::min(kKeptDirections - 1, modes.cols());
    rotation.leftCols(flat) = modes.leftCols(flat);
    moves.head(flat).setZero();
    rotation.col(flat) = modes * moves.stableNormalized();
  }
  return minimum;
}

Index Subspace::RotationSize() const {
  return size() < kMostDirections ? 0 : size() * kKeptDirections;
}

void Subspace::Compress(const Vector& rotation) {
  if (RotationSize() == 0) return;
  const std::vector<Vector> old = std::exchange(directions_, {});
  products_.clear();
  scaled_.clear();
  for (Index k = 0; k < kKeptDirections; ++k) {
    Add(Combine(old, rotation.segment(k * std::ssize(old), std::ssize(old)), old[0].size()));
  }
}

void Subspace::Visit(Archive& archive) {
  size_t count = directions_.size();
  archive("directions", count);
  directions_.resize(std::min<size_t>(count, kMostDirections));
  for (size_t i = 0; i < directions_.size(); ++i) {
    archive("direction" + std::to_string(i), directions_[i]);
  }
}

}  // namespace esdacd
