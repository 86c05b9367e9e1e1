// The paper's idealised time: an exchange ends one delay after the later of its two ends began it.
#pragma once

#include "common/base/queue.h"
#include "common/graph/network.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

struct Timing {
  // Whether each delay is drawn afresh around the link's mean.
  bool exponential = false;
  // For one evaluation of a function, or one solve.
  double compute_time = 0;
  // The share of the nodes that compute `slowdown` times slower.
  double stragglers = 0;
  double slowdown = 20;
  // The bytes that a node sends in a unit of time, over all its links. 0 sets no limit.
  double bandwidth = 0;
  // In the paper, a round of SSDA lasts as long as its slowest link, and a plain fit has no set-up.
  bool as_in_paper = false;
};

class VirtualClock {
 public:
  VirtualClock(const Network& network, const Timing& timing);

  double Now(int node) const { return clocks_[node]; }
  void Reset(int node) { clocks_[node] = last_sent_[node] = 0; }
  void Compute(int node, double units) { clocks_[node] += units * compute_times_[node]; }
  void Send(int node, int wire, const v1::Data& data);
  void Consume(int node, int wire, const v1::Data& data);

 private:
  double Delay(int edge, uint64_t round) const;
  double SlowestDelay(uint64_t round);

  const Network& network_;
  bool exponential_;
  double bandwidth_;
  bool barrier_;
  std::vector<double> delays_;
  std::vector<double> clocks_;
  std::vector<double> compute_times_;
  std::vector<double> last_sent_;
  // When each message on a wire was sent.
  std::vector<Queue<double>> departures_;
  std::vector<double> slowest_by_round_;
};

// Marks the nearest whole number to `share` of `count` items, at random.
std::vector<bool> PickShare(int count, double share, uint64_t seed, uint64_t stream);

}  // namespace esdacd
