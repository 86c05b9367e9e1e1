// Measures the true error, by pooling the sites as only a simulator can.
//
// It is the same for every method: the objective's excess over its minimum, or for an average the
// squared distance, as a share of what it is at a start that no method chooses.
#pragma once

#include "cli/sim/world.h"
#include "common/math/function.h"

namespace esdacd {

using Functions = std::span<const std::unique_ptr<Function>>;
struct Minimum {
  Vector point;
  double value = 0;
  Matrix hessian;
};

// With a ridge of these weights. Rejects a sum that is not strongly convex on the way.
Minimum MinimumOfSum(Functions sites, const Vector& penalty, Vector start);

class Yardstick {
 public:
  // For tables, or for functions with an empty `agreement`. The start is each site's own minimum
  // if `from_own_minima`, and else 0 or the first function's own.
  Yardstick(const Network& network, const World::Loader& load, const v1::Agreement& agreement,
            bool from_own_minima);

  // For averaging, of all nodes together; else of the worst.
  double Error(const std::vector<Vector>& estimates) { return Share(Excess(estimates)); }
  // For averaging, as if all nodes were that far off.
  double ErrorOfOne(const Vector& estimate);

 private:
  double Excess(const std::vector<Vector>& estimates);
  double Share(double excess) const { return first_ > 0 ? excess / first_ : 0; }

  bool averaging_ = false;
  World::Loader load_;
  std::vector<std::unique_ptr<Function>> sites_;
  Vector penalty_;
  Minimum pooled_;
  double first_ = 0;
};

}  // namespace esdacd
