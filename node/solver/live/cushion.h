// Takes up a jump in a site's gradient or dual variables, and lets it out at an even rate. Without
// that, the site's estimate would leap as if it had to bear the whole change alone.
#pragma once

#include "node/solver/problem.h"

namespace esdacd::live {

class Cushion {
 public:
  explicit Cushion(const Problem& problem)
      : unit_((problem.scale.array() > 0).select(problem.scale.cwiseInverse(), 0)),
        held_(Vector::Zero(unit_.size())) {}

  const Vector& held() const { return held_; }

  // It is let out over `rounds`. A small jump hardly delays what is left of a large one.
  void Add(const Vector& jump, double rounds) {
    const double added = Largest(jump.cwiseProduct(unit_));
    if (added == 0) return;
    left_ = std::lerp(left_, rounds, added / (added + Largest(held_.cwiseProduct(unit_))));
    held_ += jump;
  }

  void Clear() { held_.setZero(); }
  void PassRound() {
    if (left_ == 0) return;
    const double before = std::exchange(left_, std::max(0.0, left_ - 1));
    held_ *= left_ / before;
  }

 private:
  // Makes the entries of a gradient comparable.
  Vector unit_;
  Vector held_;
  double left_ = 0;
};

}  // namespace esdacd::live
