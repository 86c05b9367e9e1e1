// All that the protocol asks of the world. The daemon and the simulator each provide one.
#pragma once

#include <memory>
#include <vector>

#include "esdacd/v1/storage.pb.h"

namespace esdacd {

using FramePtr = std::shared_ptr<const v1::Frame>;

// Asks a neighbour for its messages from this one on.
inline FramePtr WantFrame(uint64_t sequence) {
  auto frame = std::make_shared<v1::Frame>();
  frame->set_want(sequence);
  return frame;
}

// A neighbour may be one checkpoint behind, and that one may be damaged.
inline constexpr uint64_t kCheckpointsKept = 3;

// No method may call back into the protocol.
class Host {
 public:
  virtual ~Host() = default;

  // In order, unless the link goes down.
  virtual void Transmit(int link, const FramePtr& frame) = 0;
  // A checkpoint may be lost; that costs only time.
  virtual void Save(const v1::Checkpoint& checkpoint) = 0;
  // Those that are intact, newest first.
  virtual std::vector<v1::Checkpoint> LoadCheckpoints() = 0;
  // Called once, before the neighbours are told.
  virtual void Finish(const v1::Outcome& outcome) = 0;
  // Lets a simulator keep time.
  virtual void OnConsume(int /*link*/, const v1::Data& /*data*/) {}
};

}  // namespace esdacd
