// The ways to minimise the pooled objective, from the start in its moments.
//
// Those that take several problems, all of one size, solve them side by side in the same messages.
#pragma once

#include <memory>

#include "node/solver/dual_iteration.h"
#include "node/solver/problem.h"

namespace esdacd {

// What this site would tell the root if the fit ended at a point where its loss is `loss`.
using TallyMaker = std::function<v1::Tally(double loss)>;

class Method {
 public:
  virtual ~Method() = default;
  // Goes on from the state that Visit restored, if any.
  virtual Task<Solutions> Run() = 0;
  virtual void Visit(Archive& archive) = 0;
  // The best coefficients that this node knows, for the first problem.
  virtual const Vector& estimate() const = 0;
};

// `observe_rounds` is that of Settings.
std::unique_ptr<Method> MakePlain(const Problem& problem, Tree& tree, Progress& progress,
                                  DualIteration& iteration, uint64_t observe_rounds);
std::unique_ptr<Method> MakeStaged(const Problem& problem, Tree& tree, Progress& progress,
                                   DualIteration& iteration);
std::unique_ptr<Method> MakeNewton(std::span<const Problem> problems, Tree& tree,
                                   Progress& progress, TallyMaker make_tally);

}  // namespace esdacd
