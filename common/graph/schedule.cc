#include "common/graph/schedule.h"

#include <algorithm>
#include <numeric>

#include "common/base/error.h"
#include "common/base/random.h"

namespace esdacd {

Groups::Groups(const v1::Plan& plan) {
  for (int i = 0; i < plan.edges_size(); ++i) {
    const v1::Edge& edge = plan.edges(i);
    // Groups are numbered in the order of their first edges.
    if (edge.group() > groups() || edge.tickets() == 0) Fail("the plan's schedule is malformed");
    if (edge.group() == groups()) {
      members_.emplace_back();
      cumulative_tickets_.push_back(edge.tickets());
    }
    members_[edge.group()].push_back(i);
  }
  std::partial_sum(cumulative_tickets_.begin(), cumulative_tickets_.end(),
                   cumulative_tickets_.begin());
  members_.emplace_back();
  if (groups() > 0) all_tickets_ = cumulative_tickets_.back() + plan.idle_tickets();
}

uint32_t Schedule::GroupAt(uint64_t round) const {
  if (groups() <= 1) return 0;
  if (draw_ == Draw::kCyclic) return round % groups();
  if (draw_ == Draw::kShuffled) return ShuffledGroupAt(round);
  const uint64_t ticket = ScaleBits(RandomBits(seed_, Purpose::kSchedule, 0, round), all_tickets_);
  if (all_tickets_ == groups()) return ticket;
  return std::ranges::upper_bound(cumulative_tickets_, ticket) - cumulative_tickets_.begin();
}

// A turn has a round for each group. One with fewer tickets than the most leaves some of its rounds
// idle, evenly spread.
uint32_t Schedule::ShuffledGroupAt(uint64_t round) const {
  constexpr uint64_t kShuffles = 8;
  const uint64_t turn = round / groups();
  // The swap-or-not shuffle gives one place of a random order without making the rest.
  Random random(seed_, Purpose::kSchedule, 1, 2 * kShuffles * turn);
  uint64_t group = round % groups();
  for (uint64_t shuffle = 0; shuffle < kShuffles; ++shuffle) {
    const uint64_t partner = (random.Below(groups()) + groups() - group) % groups();
    if ((random.Bits() * (2 * std::max(group, partner) + 1)) >> 63 != 0) group = partner;
  }
  const uint64_t most = all_tickets_ / groups();
  return turn % most * Tickets(group) % most < Tickets(group) ? group : groups();
}

uint64_t Groups::Tickets(uint32_t group) const {
  return cumulative_tickets_[group] - (group == 0 ? 0 : cumulative_tickets_[group - 1]);
}

double Groups::Probability(uint32_t group) const {
  return static_cast<double>(Tickets(group)) / static_cast<double>(all_tickets_);
}

uint64_t Groups::RoundsPerExchange(const Adjacency& adjacency, const v1::Plan& plan) const {
  uint64_t most = 1;
  for (const std::vector<Neighbour>& links : adjacency) {
    uint64_t own = 0;
    for (const Neighbour& next : links) own += Tickets(plan.edges(next.link).group());
    most = std::max(most, own);
  }
  return std::max<uint64_t>(1, all_tickets_ / most);
}

}  // namespace esdacd
