// How a live fit is to work. Times are on the host's clock, and the defaults are for seconds.
#pragma once

#include <cmath>
#include <limits>

namespace esdacd::live {

inline constexpr double kLongAgo = -std::numeric_limits<double>::infinity();

struct Options {
  double tolerance = 1e-6;
  // How long an absent site still counts.
  double forget_after = INFINITY;
  // Between pings on a link that nobody waits on.
  double beat = 1;
  // The least that a node waits for an answer before it asks again, however fast the link.
  double least_patience = 0.1;
};

}  // namespace esdacd::live
