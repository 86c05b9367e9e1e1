// Minimises the sum of the sites' functions, and turns to another method if the first gives up.
#pragma once

#include <list>

#include "node/solver/metered.h"
#include "node/solver/method.h"

namespace esdacd {

class Solver {
 public:
  Solver(Tree& tree, Progress& progress, const SolverOptions& options)
      : iteration_(tree.channel(), progress),
        context_{{}, false, 0, options, tree, progress, iteration_, trust_} {}

  // The method that a problem of this size starts with.
  const Algorithm& FirstAlgorithm(Index dimension) const;
  // About the most numbers that a node holds for one such problem, whose function has at most that
  // rank.
  double ValuesNeeded(Index dimension, Index rank) const;
  // As in a Context. Call Release before the problems go. A function that is not well behaved
  // needs the option all_stop.
  void Take(std::vector<Problem*> problems, bool warm = false);
  void Release() { method_.reset(); }
  // Goes on from the state that Visit restored, if any.
  Task<Solutions> Run();
  void Visit(Archive& archive);

  // The method in use, and why, if the options ask for another.
  const Algorithm& algorithm() const;
  std::string Reason() const;
  // Null until it has begun.
  const Method* method() const { return method_.get(); }

 private:
  const Problem& first() const { return *context_.problems[0]; }
  // Empty unless the options ask for the default method, and it cannot run.
  std::string Obstacle(Index dimension) const;
  std::unique_ptr<Method> MakeMethod() const;
  // What follows a result that could not be confirmed.
  Solution::Next AfterDoubt() const;

  DualIteration iteration_;
  TrustRegion trust_;
  // They stand in for the problems' functions.
  std::list<Metered> meters_;
  Context context_;
  // It holds for all later problems too.
  bool gave_up_ = false;
  std::unique_ptr<Method> method_;
};

}  // namespace esdacd
