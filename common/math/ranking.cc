#include "common/math/ranking.h"

#include <algorithm>

namespace esdacd {

double AreaUnderCurve(std::vector<Marked> marked) {
  std::ranges::stable_sort(marked, {}, &Marked::score);
  double controls = 0;
  double cases = 0;
  double wins = 0;
  for (size_t i = 0; i < marked.size();) {
    Marked tied{marked[i].score, 0, 0};
    for (; i < marked.size() && !(marked[i].score > tied.score); ++i) {
      tied.cases += marked[i].cases;
      tied.controls += marked[i].controls;
    }
    wins += tied.cases * (controls + tied.controls / 2);
    controls += tied.controls;
    cases += tied.cases;
  }
  return wins / (controls * cases);
}

Pairs CountPairs(std::vector<Survivor> scored) {
  std::vector<double> ranked;
  ranked.reserve(scored.size());
  for (const Survivor& row : scored) ranked.push_back(row.risk);
  std::ranges::sort(ranked);
  const auto rank = [&](double risk) {
    return static_cast<size_t>(std::ranges::lower_bound(ranked, risk) - ranked.begin());
  };
  // A Fenwick tree, which counts the later rows below each rank.
  std::vector<double> later(scored.size() + 1);
  const auto below = [&](size_t end) {
    double count = 0;
    for (; end > 0; end &= end - 1) count += later[end];
    return count;
  };
  const auto key = [](const Survivor& row) { return std::pair(-row.time, row.event); };
  std::ranges::sort(scored, {}, key);
  Pairs pairs;
  for (size_t i = 0, added = 0; i < scored.size(); ++i) {
    for (; key(scored[added]) < key(scored[i]); ++added) {
      for (size_t at = rank(scored[added].risk) + 1; at < later.size(); at += at & -at) ++later[at];
    }
    if (!scored[i].event) continue;
    pairs.comparable += static_cast<double>(added);
    pairs.concordant += (below(rank(scored[i].risk)) + below(rank(scored[i].risk) + 1)) / 2;
  }
  return pairs;
}

}  // namespace esdacd
