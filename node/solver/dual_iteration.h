// The paper's Algorithm 2, for one node.
//
// In each round the node's pair (v, y) is multiplied by a matrix B, and for each of its edges that
// is drawn, moved by a step times the difference of the two ends' dual gradients. The baselines
// have the same form, with another B and other steps.
#pragma once

#include <functional>

#include "node/protocol/archive.h"
#include "node/protocol/channel.h"
#include "node/protocol/task.h"

namespace esdacd {

// Where a node is in the schedule, and what it has done.
struct Position {
  uint64_t rounds = 0;
  // Of the whole cluster.
  uint64_t updates = 0;
  uint64_t own_updates = 0;
  uint64_t gradients = 0;
  uint64_t stages = 0;
};

struct Dynamics {
  // The paper's B.
  Eigen::Matrix2d mixing = Eigen::Matrix2d::Identity();
  // The paper's s, for each of the node's links.
  std::vector<Eigen::Vector2d> steps;
  // The paper's theta, or the like for a baseline: the expected fall of the error per round.
  double rate = 1;
};

// What a node must know of the local functions to choose its dynamics.
struct Conditioning {
  v1::Rates rates;
  double least_convexity = 1;
  double greatest_smoothness = 1;
  // 1/sigma_a + 1/sigma_b for each of the node's links.
  Vector compliance;
};

Dynamics MakeDynamics(const Network& network, int rank, const Conditioning& conditioning);

// Sets `z` to the gradient of the local function's conjugate at `y`. `z` holds the previous one.
using DualGradient = std::function<void(const Vector& y, Vector& z)>;

class DualIteration {
 public:
  DualIteration(const Network& network, int rank, Channel& channel, Host& host, Position& position);

  void Configure(Dynamics dynamics, DualGradient gradient);
  // Starts from v = y = 0 in the current round.
  void Restart(Index dimension);
  // Runs the rounds before `end`, or up to the job's limit on updates.
  Task<> RunUntil(uint64_t end);
  bool Exhausted() const;
  // Brings v, y and z up to the current round.
  void Refresh();

  const Vector& v() const { return v_; }
  const Vector& y() const { return y_; }
  // The latest dual gradient: the node's estimate of the optimum.
  const Vector& z() const { return z_; }
  double rate() const { return dynamics_.rate; }
  // Distance to a neighbour's estimate at the first exchange since Restart, and at the last.
  double first_gap() const { return first_gap_; }
  double last_gap() const { return last_gap_; }
  void Visit(Archive& archive);

 private:
  struct Duty {
    uint32_t group;
    // The edge's place within its group.
    uint64_t place;
    int link;
  };
  void Mix(uint64_t rounds);

  const Network& network_;
  Channel& channel_;
  Host& host_;
  Position& position_;
  // Sorted by group.
  std::vector<Duty> duties_;
  Dynamics dynamics_;
  DualGradient gradient_;
  Vector v_;
  Vector y_;
  Vector z_;
  // The round to which v and y belong, and that to which z does, plus one.
  uint64_t mixed_round_ = 0;
  uint64_t fresh_round_ = 0;
  double first_gap_ = 0;
  double last_gap_ = 0;
};

}  // namespace esdacd
