// Runs a job in memory under a seeded storm of faults.
#pragma once

#include "cli/sim/world.h"

namespace esdacd {

struct FaultRun {
  // Empty if the nodes hung, went round in circles or disagreed.
  std::optional<v1::Outcome> outcome;
  uint64_t faults = 0;
  uint64_t rollbacks = 0;
};

// Crashes nodes, alone or together, losing, tearing or wiping what they wrote; cuts links; blocks
// them in one direction; and repeats old messages. `messages` is the count of a clean run.
FaultRun RunWithFaults(const Network& network, const World::Loader& load, uint64_t messages,
                       uint64_t seed);

}  // namespace esdacd
