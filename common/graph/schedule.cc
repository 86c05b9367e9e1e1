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
}

uint32_t Schedule::GroupAt(uint64_t round) const {
  if (draw_ == Draw::kCyclic || groups() == 1) return round % groups();
  const uint64_t ticket =
      ScaleBits(RandomBits(seed_, Purpose::kSchedule, 0, round), cumulative_tickets_.back());
  if (cumulative_tickets_.back() == groups()) return ticket;
  return std::ranges::upper_bound(cumulative_tickets_, ticket) - cumulative_tickets_.begin();
}

double Groups::Probability(uint32_t group) const {
  const uint64_t before = group == 0 ? 0 : cumulative_tickets_[group - 1];
  return static_cast<double>(cumulative_tickets_[group] - before) /
         static_cast<double>(cumulative_tickets_.back());
}

}  // namespace esdacd
