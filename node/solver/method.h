// A way to minimise the pooled objective, and what each such way is given to work with.
#pragma once

#include <functional>
#include <memory>

#include "common/encode/layout.h"
#include "common/models/family.h"
#include "node/solver/dual_iteration.h"
#include "node/solver/moments.h"

namespace esdacd {

// Apart from site_loss, valid on the root only.
struct Solution {
  Vector point;
  double site_loss = 0;
  double objective = 0;
  double optimality = 1;
  v1::Model::StopReason reason = v1::Model::UNSPECIFIED;
  // Where the optimum is ill determined: how much each coefficient is involved.
  Vector suspects;
  // From Newton's method: the inverse Hessian, and the objective with only intercepts.
  Matrix covariance;
  double null_objective = 0;
};

struct Context {
  const Network& network;
  int rank;
  Host& host;
  const Settings& settings;
  Channel& channel;
  Tree& tree;
  DualIteration& iteration;
  Position& position;
  Objective& objective;
  const Moments& moments;
  // Of the pooled objective.
  Vector penalty;
  // About how many rounds take half a second.
  uint64_t rounds_per_beat;
  // Like iteration.RunUntil, with checkpoints on the way.
  std::function<Task<>(uint64_t end)> iterate;
  // Counts a pass over the data, and saves a checkpoint if one is due.
  std::function<void()> begin_stage;

  const v1::Job& job() const { return network.job(); }
  const Spec& spec() const { return network.spec; }
  double sites() const { return network.size(); }
  // Tells the host of progress. The caller may have filled in more.
  void Record(const Solution& solution, v1::Sample sample = {}) const {
    sample.set_index(position.stages);
    sample.set_attempt(network.plan.attempt());
    sample.set_rounds(position.rounds);
    sample.set_updates(position.updates);
    sample.set_objective(solution.objective);
    sample.set_optimality(solution.optimality);
    host.Record(sample);
  }
};

class Method {
 public:
  virtual ~Method() = default;
  // Goes on from the state that Visit restored, if any.
  virtual Task<Solution> Run() = 0;
  virtual void Visit(Archive& archive) = 0;
  // The best coefficients that this node knows.
  virtual const Vector& estimate() const = 0;
};

std::unique_ptr<Method> MakePlain(const Context& context);
std::unique_ptr<Method> MakeStaged(const Context& context, Vector start);
std::unique_ptr<Method> MakeNewton(const Context& context, Vector start);

}  // namespace esdacd
