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
    // The way there, for Along.
    Vector weights;
    // The least curvature within the subspace, and if that is small its direction in the shared
    // coordinates.
    double least_curvature = 1;
    Vector flattest;
    // For Compress.
    Vector rotation;
  };

  // Only the node that `leads` may call Novelty and Minimise.
  Subspace(Index dimension, bool leads);

  Index size() const { return std::ssize(directions_); }
  Index capacity() const { return capacity_; }
  // Call again whenever the Hessian or the coordinates change.
  void Measure(Product product, const Coordinates& coordinates);
  // The part of `x`, given in the shared coordinates, that is new: as coefficients, or else zero.
  // One that is `rough` may keep a trace of the old.
  Vector Novelty(Vector x, bool rough) const;
  // Ignores a zero vector.
  void Add(Vector added);
  void Clear();
  // This site's Hessian within the subspace, packed.
  Vector Gram() const;
  // `gram` and `gradient` are means over the sites.
  Minimum Minimise(const Vector& gram, const Vector& gradient) const;
  // The sum of the directions with these weights.
  Vector Along(const Vector& weights) const;
  // When full, keeps only the flattest directions and the last step.
  void Compress(const Vector& rotation);
  Index RotationSize() const;
  void Visit(Archive& archive);

 private:
  Index dimension_;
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
