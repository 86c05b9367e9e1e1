#include "cli/sim/agenda.h"

#include <bit>
#include <numeric>

namespace esdacd {

Agenda::Agenda(const Adjacency& adjacency)
    : first_leaf_(std::bit_ceil(adjacency.size())),
      has_work_(2 * first_leaf_),
      node_at_(first_leaf_),
      part_of_(adjacency.size(), 1) {
  std::vector<int> nodes(adjacency.size());
  std::iota(nodes.begin(), nodes.end(), 0);
  Halve(adjacency, 1, nodes);
  for (const int node : nodes) Add(node);
}

void Agenda::Halve(const Adjacency& adjacency, size_t part, std::span<int> nodes) {
  if (nodes.empty()) return;
  if (part >= first_leaf_) {
    node_at_[part - first_leaf_] = nodes[0];
    return;
  }
  // The first half is what a search reaches first from the rim, where an earlier search ended.
  std::vector<int> reached;
  const auto reach = [&](int node) {
    if (part_of_[node] != part) return;
    part_of_[node] = 2 * part + (2 * reached.size() < nodes.size() ? 0 : 1);
    reached.push_back(node);
  };
  std::ranges::reverse(nodes);
  for (size_t next = 0; const int start : nodes) {
    for (reach(start); next < reached.size(); ++next) {
      for (const Neighbour& neighbour : adjacency[reached[next]]) reach(neighbour.node);
    }
  }
  std::ranges::copy(reached, nodes.begin());
  const size_t half = (nodes.size() + 1) / 2;
  Halve(adjacency, 2 * part, nodes.first(half));
  Halve(adjacency, 2 * part + 1, nodes.subspan(half));
}

void Agenda::Add(int node) {
  for (size_t part = part_of_[node]; part > 0 && has_work_[part] == 0; part /= 2)
    has_work_[part] = 1;
}

std::optional<int> Agenda::Next() {
  if (has_work_[1] == 0) return std::nullopt;
  while (has_work_[current_] == 0) current_ /= 2;
  while (current_ < first_leaf_) current_ = 2 * current_ + (has_work_[2 * current_] == 0 ? 1 : 0);
  for (size_t part = current_; part > 0; part /= 2) {
    has_work_[part] = 0;
    if (has_work_[part ^ 1] != 0) break;
  }
  return node_at_[current_ - first_leaf_];
}

}  // namespace esdacd
