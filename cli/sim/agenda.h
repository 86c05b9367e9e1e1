// The simulated nodes that have work, in an order that suits the processor's caches.
#pragma once

#include <optional>

#include "common/graph/graph.h"

namespace esdacd {

// The nodes stand in a line, with neighbours near each other, and the first with work comes next.
// In one sweep along the line a node gets only so many turns. It takes those while it is in the
// cache, and a wave of work that starts further on dies out before it has run far back.
class Agenda {
 public:
  // At first all nodes have work.
  explicit Agenda(const Adjacency& adjacency);

  void Add(int node);
  std::optional<int> Next();

 private:
  // One bit for each place in the line.
  using Places = std::vector<uint64_t>;

  std::vector<int> line_;
  std::vector<size_t> place_of_;
  // By place, in this sweep.
  std::vector<uint8_t> turns_;
  Places in_this_sweep_;
  Places in_next_sweep_;
  // No word of this sweep before it has a bit set.
  size_t first_word_ = 0;
};

}  // namespace esdacd
