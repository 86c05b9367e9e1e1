#include "cli/sim/agenda.h"

#include <bit>
#include <numeric>
#include <span>

namespace esdacd {
namespace {

constexpr size_t kWordBits = 64;
// With fewer, each node is loaded more often. With more, a wave covers more than a cache holds.
constexpr uint8_t kTurnsPerSweep = 40;

// Orders the nodes of one part of the graph by halving it again and again. The halves of part i are
// 2i and 2i + 1.
void Halve(const Adjacency& adjacency, size_t part, std::span<int> nodes,
           std::vector<size_t>& part_of) {
  if (nodes.size() < 2) return;
  // The first half is what a search reaches first from the rim, where an earlier search ended.
  std::vector<int> reached;
  const auto reach = [&](int node) {
    if (part_of[node] != part) return;
    part_of[node] = 2 * part + (2 * reached.size() < nodes.size() ? 0 : 1);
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
  Halve(adjacency, 2 * part, nodes.first(half), part_of);
  Halve(adjacency, 2 * part + 1, nodes.subspan(half), part_of);
}

}  // namespace

Agenda::Agenda(const Adjacency& adjacency)
    : line_(adjacency.size()),
      place_of_(line_.size()),
      turns_(line_.size()),
      in_this_sweep_(line_.size() / kWordBits + 1),
      in_next_sweep_(in_this_sweep_.size()) {
  std::iota(line_.begin(), line_.end(), 0);
  std::vector<size_t> part_of(line_.size(), 1);
  Halve(adjacency, 1, line_, part_of);
  for (size_t place = 0; place < line_.size(); ++place) place_of_[line_[place]] = place;
  for (const int node : line_) Add(node);
}

void Agenda::Add(int node) {
  const size_t place = place_of_[node];
  Places& due = turns_[place] < kTurnsPerSweep ? in_this_sweep_ : in_next_sweep_;
  due[place / kWordBits] |= uint64_t{1} << place % kWordBits;
  first_word_ = std::min(first_word_, place / kWordBits);
}

std::optional<int> Agenda::Next() {
  for (int sweep = 0; sweep < 2; ++sweep) {
    for (; first_word_ < in_this_sweep_.size(); ++first_word_) {
      uint64_t& word = in_this_sweep_[first_word_];
      if (word == 0) continue;
      const size_t place = first_word_ * kWordBits + std::countr_zero(word);
      word &= word - 1;
      ++turns_[place];
      return line_[place];
    }
    std::swap(in_this_sweep_, in_next_sweep_);
    std::ranges::fill(turns_, 0);
    first_word_ = 0;
  }
  return std::nullopt;
}

}  // namespace esdacd
