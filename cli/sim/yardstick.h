// Measures the paper's error, by pooling the data as only a simulator can.
#pragma once

#include "cli/sim/world.h"
#include "common/models/objective.h"

namespace esdacd {

class Yardstick {
 public:
  Yardstick(const Network& network, const World::Loader& load, const v1::Agreement& agreement);

  // For averaging, the nodes' summed squared errors; else the worst node's suboptimality.
  double Error(const std::vector<Vector>& estimates);

 private:
  Evaluation Pooled(const Vector& w);

  bool averaging_;
  std::vector<std::unique_ptr<Objective>> sites_;
  Vector penalty_;
  Vector optimum_;
  double least_ = 0;
  Matrix hessian_;
};

}  // namespace esdacd
