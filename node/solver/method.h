// The ways to minimise the pooled objective.
#pragma once

#include <memory>

#include "node/solver/dual_iteration.h"
#include "node/solver/problem.h"

namespace esdacd {

class Method {
 public:
  virtual ~Method() = default;
  // Goes on from the state that Visit restored, if any.
  virtual Task<Solution> Run() = 0;
  virtual void Visit(Archive& archive) = 0;
  // The best coefficients that this node knows.
  virtual const Vector& estimate() const = 0;
};

// `observe_rounds` is that of Settings.
std::unique_ptr<Method> MakePlain(const Problem& problem, Tree& tree, Progress& progress,
                                  DualIteration& iteration, uint64_t observe_rounds);
std::unique_ptr<Method> MakeStaged(const Problem& problem, Tree& tree, Progress& progress,
                                   DualIteration& iteration, Vector start);
std::unique_ptr<Method> MakeNewton(const Problem& problem, Tree& tree, Progress& progress,
                                   Vector start);

}  // namespace esdacd
