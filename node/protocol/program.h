// What a node runs for a job. Given the same messages, it must send the same messages.
#pragma once

#include <functional>
#include <map>
#include <optional>

#include "node/protocol/channel.h"
#include "node/protocol/task.h"

namespace esdacd {

// Where a node is in the schedule, and what it has done.
struct Position {
  uint64_t rounds = 0;
  // Of the whole cluster.
  uint64_t updates = 0;
  uint64_t own_updates = 0;
  uint64_t gradients = 0;
  uint64_t stages = 0;
};

// Under names that survive a change of sites.
using NamedCoefficients = std::map<std::string, double>;

class Program {
 public:
  virtual ~Program() = default;

  // Goes on from a checkpoint; an empty one is the start. Only the root gets a model.
  virtual Task<std::optional<v1::Model>> Run(v1::Checkpoint from) = 0;
  virtual const Position& position() const = 0;
  // Where it has got to, for another attempt to start from.
  virtual NamedCoefficients Estimate() const = 0;
};

using ProgramMaker = std::function<std::unique_ptr<Program>(Channel&)>;

}  // namespace esdacd
