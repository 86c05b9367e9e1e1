// The default fit: the paper's iteration with a matrix on each link, around anchors that follow the
// estimates. docs/method.md explains it.
#pragma once

#include "node/solver/continuous/pace.h"
#include "node/solver/method.h"

namespace esdacd {

struct ContinuousOptions {
  Pace pace;
  TallyMaker make_tally;
  // That of Settings.
  uint64_t observe_rounds = 0;
  // Whether the start may be near the optimum.
  bool warm = false;
};

// Every node must know the moments' start and spread. Unless more work follows, only the root
// learns that the fit has converged: the others go on until the outcome reaches them.
std::unique_ptr<Method> MakeContinuous(std::span<const Problem> problems, Tree& tree,
                                       Progress& progress, DualIteration& iteration,
                                       ContinuousOptions options);

}  // namespace esdacd
