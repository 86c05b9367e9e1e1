// The point around which a site models its function plus its share of the penalty.
//
// The gradient there is read from the function now and then, and moved by the Hessian in between.
#pragma once

#include "node/protocol/archive.h"
#include "node/solver/problem.h"

namespace esdacd {

class Anchor {
 public:
  explicit Anchor(const Problem& problem) : problem_(problem) {}

  // Reads the function, and freezes the Hessian there.
  void Start(const Vector& point);
  const Vector& point() const { return point_; }
  const Vector& gradient() const { return gradient_; }
  void Move(const Vector& move);
  // Goes back towards the last point read while the function turns out much stiffer than
  // `stiffness` on the way. Returns the drift since the Hessian was frozen.
  double Read(const Matrix& stiffness);
  // At the point just read.
  void Freeze();
  Matrix FrozenHessian() const;
  // The one that moves the gradient.
  const Matrix& hessian() const { return hessian_; }
  void AdoptFrozenHessian() { hessian_ = FrozenHessian(); }
  void Visit(Archive& archive);

 private:
  // In a live fit, another may take its place.
  Function& function() const { return *problem_.function; }
  // Sets the gradient at the point.
  Evaluation Evaluate();
  // Read, for a function that is not well behaved.
  void ReadWarily(const Matrix& stiffness);

  const Problem& problem_;
  Vector point_;
  Vector gradient_;
  Vector read_point_;
  Vector read_gradient_;
  Vector frozen_point_;
  Matrix hessian_;
};

}  // namespace esdacd
