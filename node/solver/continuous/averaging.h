// Averages a site's Hessian with its neighbours', once for each level of the tree. So a site with
// few rows, or none with some level, borrows the curvature that it lacks.
#pragma once

#include "node/protocol/archive.h"
#include "node/protocol/channel.h"
#include "node/protocol/task.h"

namespace esdacd {

class Averaging {
 public:
  explicit Averaging(Channel& channel);

  void Begin(const Matrix& hessian);
  int passes_left() const { return passes_left_; }
  // One pass, in the same round on all nodes.
  void Send(uint64_t round);
  Task<> Receive(uint64_t round);
  // Once no pass is left.
  Matrix TakeResult(Index dimension) { return UnpackLower(std::exchange(packed_, {}), dimension); }
  void Visit(Archive& archive);

 private:
  struct Share {
    int link;
    double weight;
  };

  Channel& channel_;
  // Metropolis weights, over the fast links.
  std::vector<Share> shares_;
  double own_weight_ = 1;
  Vector packed_;
  int passes_left_ = 0;
};

}  // namespace esdacd
