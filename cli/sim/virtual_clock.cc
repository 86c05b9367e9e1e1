#include "cli/sim/virtual_clock.h"

#include <algorithm>

#include "common/base/error.h"
#include "common/base/random.h"
#include "common/job/spec.h"

namespace esdacd {

std::vector<bool> PickShare(int count, double share, uint64_t seed, uint64_t stream) {
  if (share > 1) Reject("a share of nodes or links is {}; it must lie between 0 and 1", share);
  std::vector<int> order(count);
  std::fill_n(order.begin(), std::lround(share * count), 1);
  Random(seed, Purpose::kGraph, stream).Shuffle(order);
  return {order.begin(), order.end()};
}

VirtualClock::VirtualClock(const Network& network, const Timing& timing)
    : network_(network),
      exponential_(timing.exponential),
      bandwidth_(timing.bandwidth),
      barrier_(timing.as_in_paper && Spec(network.job()).algorithm().update == Update::kSsda),
      clocks_(network.size()),
      last_sent_(network.size()),
      departures_(2 * static_cast<size_t>(network.plan.edges_size())) {
  for (const v1::Edge& edge : network.plan.edges()) delays_.push_back(edge.link().delay());
  for (const bool slow : PickShare(network.size(), timing.stragglers, network.job().seed(), 1)) {
    compute_times_.push_back(timing.compute_time * (slow ? timing.slowdown : 1));
  }
}

double VirtualClock::Delay(int edge, uint64_t round) const {
  const double mean = delays_[edge];
  if (!exponential_) return mean;
  return mean * Random(network_.job().seed(), Purpose::kDelay, edge, round).Exponential();
}

double VirtualClock::SlowestDelay(uint64_t round) {
  while (slowest_by_round_.size() <= round) {
    double slowest = 0;
    for (int edge = 0; edge < network_.plan.edges_size(); ++edge) {
      slowest = std::max(slowest, Delay(edge, slowest_by_round_.size()));
    }
    slowest_by_round_.push_back(slowest);
  }
  return slowest_by_round_[round];
}

void VirtualClock::Send(int node, int wire, const v1::Data& data) {
  last_sent_[node] = std::max(last_sent_[node], clocks_[node]);
  if (bandwidth_ > 0) last_sent_[node] += static_cast<double>(data.ByteSizeLong()) / bandwidth_;
  departures_[wire].Push(last_sent_[node]);
}

void VirtualClock::Consume(int node, int wire, const v1::Data& data) {
  const double departure = departures_[wire].Pop();
  double arrival = departure + Delay(wire / 2, ~data.sequence());
  if (data.kind() == v1::Data::DUAL_GRADIENT) {
    arrival = std::max(departure, last_sent_[node]) +
              (barrier_ ? SlowestDelay(data.round()) : Delay(wire / 2, data.round()));
  }
  clocks_[node] = std::max(clocks_[node], arrival);
}

}  // namespace esdacd
