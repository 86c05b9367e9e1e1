// A simulated live job, whose sites may be out of reach for a while as their rows arrive.
#pragma once

#include "cli/sim/experiment.h"

namespace esdacd {

struct Outages {
  // Of the time for which each site is out of reach.
  double share = 0;
  // How long that lasts, on average.
  double time = 200;
};

struct LiveTrial {
  // Of the errors of the sites within reach, against the answer for all present rows.
  struct Spread {
    double median = 0;
    double high = 0;
  };

  // With outages. The other two take no time: an exact fit of the sites that a site can reach, and
  // the same with the rows that the others had when it last could.
  Spread live;
  Spread refit;
  Spread last_sums;
  // From the start, or from the end of the outages, until all nodes are at rest.
  double time = 0;
  uint64_t rounds = 0;
  uint64_t messages = 0;
  // The worst then.
  double error = 1;
  v1::Model model;
};

// Throws if the job fails.
LiveTrial SimulateLive(const Experiment& experiment, const Outages& outages);

}  // namespace esdacd
