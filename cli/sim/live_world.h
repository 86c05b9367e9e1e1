// A live fit in memory: the production method on every node, with a virtual clock and links that
// may lose frames. A frame takes its link's delay.
#pragma once

#include <queue>

#include "common/base/random.h"
#include "node/solver/live/live.h"

namespace esdacd {

class LiveWorld {
 public:
  struct Member {
    Problem* problem = nullptr;
    uint64_t rows = 0;
    // What it starts from.
    // NOLINTNEXTLINE(readability-redundant-member-init): GCC lets only such be left out of a list.
    v1::LiveState disk = {};
  };

  // Starts every node. `forget_after` is in the unit of the delays.
  LiveWorld(const Network& network, std::vector<Member> all, double forget_after, uint64_t seed);

  double now() const { return now_; }
  // The delay of the slowest link.
  double tick() const { return options_.least_patience; }
  // Null while it is stopped.
  const live::Node* node(int rank) const { return nodes_[rank].get(); }
  // Whether all that run have nothing to do.
  bool AtRest() const;
  uint64_t frames() const { return frames_; }

  void Start(int rank);
  // Loses all that is not on its disk.
  void Stop(int rank) { nodes_[rank].reset(); }
  // The function of its problem has changed.
  void Revise(int rank, uint64_t rows);
  void Advance(double duration);

  std::vector<Member> members;
  // The share of the frames that are lost, and whether their delays vary at random.
  double loss = 0;
  bool exponential = false;
  // For each edge, how many times slower it is than the plan says.
  std::vector<double> slowdowns;
  // Whether frames from one node to another get nowhere.
  std::function<bool(int from, int to)> blocked = [](int /*from*/, int /*to*/) { return false; };

 private:
  struct Event {
    bool operator>(const Event& other) const {
      return std::pair(time, number) > std::pair(other.time, other.number);
    }

    double time;
    uint64_t number;
    int rank;
    // With no frame, the node is woken.
    int link = 0;
    std::shared_ptr<const v1::LiveFrame> frame = nullptr;
  };
  void Send(int rank, int link, v1::LiveFrame frame);
  void Run(int rank);

  const Network& network_;
  live::Options options_;
  Random random_;
  std::vector<std::unique_ptr<live::Node>> nodes_;
  // When each is next woken.
  std::vector<double> alarms_;
  // Of the last frame in each direction of each edge.
  std::vector<double> arrivals_;
  std::priority_queue<Event, std::vector<Event>, std::greater<>> events_;
  uint64_t numbered_ = 0;
  uint64_t frames_ = 0;
  double now_ = 0;
};

}  // namespace esdacd
