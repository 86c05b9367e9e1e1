// Which edges exchange in which round. Drawn with integers only, so all nodes agree.
#pragma once

#include <cstdint>
#include <vector>

#include "esdacd/v1/job.pb.h"

namespace esdacd {

class Schedule {
 public:
  explicit Schedule(const v1::Plan& plan);

  uint32_t GroupAt(uint64_t round) const;
  size_t groups() const { return members_.size(); }
  // The edges of a group, ascending.
  const std::vector<int>& Members(uint32_t group) const { return members_[group]; }
  // The paper's p, for each edge of the group.
  double Probability(uint32_t group) const;

 private:
  uint64_t seed_;
  bool cyclic_;
  std::vector<uint64_t> cumulative_tickets_;
  std::vector<std::vector<int>> members_;
};

}  // namespace esdacd
