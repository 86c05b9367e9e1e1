// The directions that the staged fit has found. Each stage minimises the pooled quadratic model
// over all of them, which takes only a small summed matrix.
#pragma once

#include <functional>
#include <vector>

#include "node/protocol/archive.h"
#include "node/solver/coordinates.h"

namespace esdacd {

class Subspace {
 public:
  // Multiplies by the site's Hessian, with its share of the penalty.
  using Product = std::function<Vector(const Vector&)>;

  struct Minimum {
    Vector step;
    // The least curvature within the subspace, and its direction in the shared coordinates.
    double least_curvature = 1;
    Vector flattest;
    // For Compress.
    Vector rotation;
  };

  // Only the node that `leads` may call Novelty and Minimise.
  Subspace(Index dimension, bool leads);

  Index capacity() const { return capacity_; }
  // Call again whenever the Hessian or the coordinates change.
  void Measure(Product product, const Coordinates& coordinates);
  // The part of `x`, given in the shared coordinates, that is new: as coefficients, or else zero.
  Vector Novelty(Vector x) const;
  // Ignores a zero vector.
  void Add(const Vector& direction);
  // This site's Hessian within the subspace, packed.
  Vector Gram() const;
  // `gram` and `gradient` are means over the sites.
  Minimum Minimise(const Vector& gram, const Vector& gradient) const;
  // When full, keeps only the flattest directions and the last step.
  void Compress(const Vector& rotation);
  Index RotationSize() const;
  void Visit(Archive& archive);

 private:
  Index size() const { return static_cast<Index>(directions_.size()); }

  Index capacity_;
  bool leads_;
  Product product_;
  const Coordinates* coordinates_ = nullptr;
  std::vector<Vector> directions_;
  Matrix gram_;
  // The directions in the shared coordinates, and their inner products.
  std::vector<Vector> scaled_;
  Matrix metric_;
};

}  // namespace esdacd
