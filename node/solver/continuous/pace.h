// When the continuous fit does what. All of it follows from the plan, so no node has to be told.
#pragma once

#include "common/graph/network.h"
#include "node/solver/stall.h"

namespace esdacd {

struct Pace {
  // With `restarts`, a fit on local curvature gives up sooner, since it has a second chance.
  Pace(const Network& network, bool quadratic, bool pooled_curvature = false,
       bool restarts = false);

  // Whether a site borrows the mean Hessian of all sites, and not that of its neighbourhood.
  bool pooled;
  // The L / sigma that the iteration is tuned for. A problem that is worse takes more rounds.
  double condition = 1.5;
  // The share of a site's stiffness that is the others' curvature, and not its own.
  double borrowed;
  // The share of the way to its estimate that an anchor moves in a round.
  double pull;
  // Of one averaging, each of which takes a hop.
  int passes;
  // The rest is in rounds. Messages that travel beside the iteration cross one link in a hop.
  uint64_t hop;
  // Between readings of the function, and between renewals of the curvature.
  uint64_t reading;
  uint64_t renewal;
  // Until the first check, and at most between two.
  uint64_t check;
  // Of Newton's decrement. The fit gives up when that stalls.
  StallWatch stall{};
};

}  // namespace esdacd
