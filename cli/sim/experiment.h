// One run of a job under the virtual clock.
#pragma once

#include "cli/flags/sites.h"
#include "cli/sim/virtual_clock.h"
#include "cli/sim/world.h"

namespace esdacd {

struct Experiment {
  // One of the paper's set-ups, on its 10 by 10 grid unless the job is changed.
  static Experiment FromPaper(const std::string& problem, bool heterogeneous, uint64_t nodes);

  v1::Job job;
  std::vector<Site> sites;
  Timing timing;
  // The share of the links that are `timing.slowdown` times slower.
  double slow_links = 0;
  // If positive, stop once the paper's error has fallen by this factor.
  double until = 0;

  Network MakeNetwork() const;
  World::Loader MakeLoader() const;
};

struct TracePoint {
  double time = 0;
  uint64_t rounds = 0;
  uint64_t updates = 0;
  uint64_t messages = 0;
  uint64_t gradients = 0;
  // With `until`, the paper's error relative to the first; else the nodes' own error bound.
  double error = 1;
};

struct Trial {
  // Ends with the totals.
  std::vector<TracePoint> trace;
  bool converged = false;
  // Sent and received by the node that has the most. The model itself is not counted.
  uint64_t busiest_bytes = 0;
  // Unless `until` cut the job short.
  std::optional<v1::Model> model;
};

// Throws if the job fails.
Trial Simulate(const Experiment& experiment);

}  // namespace esdacd
