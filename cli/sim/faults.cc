#include "cli/sim/faults.h"

#include "common/base/random.h"

namespace esdacd {
namespace {

class Storm {
 public:
  Storm(World& world, Random& random)
      : world_(world),
        random_(random),
        blocked_(world.wires().size()),
        old_frames_(world.wires().size()) {}

  void Strike() {
    const int rank = Pick(world_.network().size());
    const int kind = Pick(world_.wires().empty() ? 4 : 9);
    const int wire = Pick(world_.wires().size());
    if (kind < 3) {
      Crash(rank);
    } else if (kind == 3) {
      for (int other = 0; other < world_.network().size(); ++other) Crash(other);
    } else if (kind == 4) {
      Crash(world_.wires()[wire].receiver);
      Crash(world_.wires()[wire ^ 1].receiver);
    } else if (kind < 7) {
      world_.Disconnect(wire / 2);
    } else if (kind == 7) {
      blocked_[wire] = true;
    } else if (old_frames_[wire] && world_.wires()[wire].up) {
      world_.wires()[wire].frames.PushFirst(old_frames_[wire]);
    }
  }

  // One small step of a node or wire picked at random, so that any interleaving can occur.
  void Step() {
    const int rank = Pick(world_.network().size());
    const bool mend = Pick(20) == 0;
    if (Participant* node = world_.participant(rank)) node->Run();
    if (mend) world_.Start(rank);
    if (world_.wires().empty()) return;
    const int wire = Pick(world_.wires().size());
    if (mend && blocked_[wire] && Pick(4) == 0) {
      // A one-way partition heals, or ends in a time-out that loses what it held back.
      blocked_[wire] = false;
      if (Pick(2) == 0) world_.Disconnect(wire / 2);
    }
    if (mend) world_.Connect(wire / 2);
    const Queue<FramePtr>& frames = world_.wires()[wire].frames;
    if (blocked_[wire] || frames.empty()) return;
    if (frames[0]->has_data() && Pick(8) == 0) old_frames_[wire] = frames[0];
    world_.Deliver(wire);
  }

  bool AllFinished() {
    for (int rank = 0; rank < world_.network().size(); ++rank) {
      if (!world_.participant(rank) || !world_.participant(rank)->finished()) return false;
    }
    return true;
  }

  uint64_t Rollbacks() {
    uint64_t total = past_rollbacks_;
    for (int rank = 0; rank < world_.network().size(); ++rank) {
      if (world_.participant(rank)) total += world_.participant(rank)->rollbacks();
    }
    return total;
  }

 private:
  int Pick(size_t bound) { return static_cast<int>(random_.Below(bound)); }

  void Crash(int rank) {
    if (!world_.participant(rank)) return;
    past_rollbacks_ += world_.participant(rank)->rollbacks();
    world_.Crash(rank);
    World::Disk& disk = world_.disk(rank);
    const int damage = Pick(12);
    if (damage == 0) disk = {};
    if (damage < 4) disk.has_outcome = false;
    if (disk.checkpoints.empty()) return;
    const auto newest = std::prev(disk.checkpoints.end());
    std::string& bytes = newest->second;
    if (damage < 4) {
      disk.checkpoints.erase(newest);
    } else if (damage == 4) {
      bytes.resize(Pick(bytes.size()));
    } else if (damage == 5 && !bytes.empty()) {
      bytes[Pick(bytes.size())] ^= 1;
    }
  }

  World& world_;
  Random& random_;
  std::vector<bool> blocked_;
  std::vector<FramePtr> old_frames_;
  uint64_t past_rollbacks_ = 0;
};

}  // namespace

FaultRun RunWithFaults(const Network& network, const World::Loader& load, uint64_t messages,
                       uint64_t seed) {
  Random random(seed, Purpose::kFaults);
  // From keeping almost nothing, which forces rollbacks, to keeping all, which allows replay.
  const size_t retained_bytes = size_t{1} << random.Below(24);
  Spectator nobody;
  World world(network, load, Settings(), nobody, retained_bytes);
  Storm storm(world, random);
  // About the steps that a clean run would take.
  const uint64_t length = (messages + 20) * 4 + 100 * static_cast<uint64_t>(network.size());
  FaultRun run;
  uint64_t left = 1 + random.Below(12);
  const uint64_t gap = 1 + length / left;
  for (uint64_t quiet = 0, next = random.Below(gap); !storm.AllFinished(); ++quiet) {
    if (quiet > 1000 * length) return run;
    if (left > 0 && quiet >= next) {
      storm.Strike();
      ++run.faults;
      --left;
      quiet = 0;
      // Often the next fault falls within the recovery from this one.
      next = random.Below(random.Below(3) == 0 ? 200 : 2 * gap);
    }
    storm.Step();
  }
  run.rollbacks = storm.Rollbacks();
  if (world.unanimous()) run.outcome = world.outcome();
  return run;
}

}  // namespace esdacd
