// Saves checkpoints when they are due. Work is counted in rounds, from integers that all nodes
// share, so all save at the same points.
#pragma once

#include <functional>

#include "node/protocol/channel.h"

namespace esdacd {

class Checkpointer {
 public:
  // `fill` adds the program's own state.
  Checkpointer(Channel& channel, std::function<void(v1::Checkpoint&)> fill)
      : channel_(channel), fill_(std::move(fill)) {}

  // `last` is the number of the checkpoint that the program goes on from.
  void Start(uint64_t interval, uint64_t last);
  void Count(uint64_t work) { work_ += weight_ * work; }
  // Of the work that follows.
  void set_weight(uint64_t weight) { weight_ = weight; }
  // Call only where no message is under way.
  void SaveIfDue();

 private:
  Channel& channel_;
  std::function<void(v1::Checkpoint&)> fill_;
  uint64_t interval_ = UINT64_MAX;
  uint64_t weight_ = 1;
  uint64_t work_ = 0;
  uint64_t number_ = 0;
};

}  // namespace esdacd
