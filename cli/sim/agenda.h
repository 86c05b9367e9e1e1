// The simulated nodes that have work, in an order that suits the processor's caches.
#pragma once

#include <optional>
#include <span>

#include "common/graph/graph.h"

namespace esdacd {

// The graph is halved again and again, and no half is left while it has work. So whatever the size
// of a cache, the part that fits in it gets as far ahead as it can.
class Agenda {
 public:
  // At first all nodes have work.
  explicit Agenda(const Adjacency& adjacency);

  void Add(int node);
  std::optional<int> Next();

 private:
  void Halve(const Adjacency& adjacency, size_t part, std::span<int> nodes);

  // Of a binary tree, in which the halves of part i are 2i and 2i + 1. The leaves are nodes.
  size_t first_leaf_;
  size_t current_ = 1;
  std::vector<char> has_work_;
  std::vector<int> node_at_;
  std::vector<size_t> part_of_;
};

}  // namespace esdacd
