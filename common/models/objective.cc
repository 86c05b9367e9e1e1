#include "common/models/objective.h"

namespace esdacd {

ScoreSums::ScoreSums(const Design& design, Index dimension, bool in_parts)
    : design_(design), products_(dimension) {
  const Index rows = in_parts ? design.rows() : 0;
  sums_.setZero(dimension, design.clusters.empty() ? rows : std::ranges::max(design.clusters) + 1);
}

void ScoreSums::Add(Index row, const Vector& score) {
  if (sums_.cols() == 0) return products_.Add(score);
  sums_.col(design_.clusters.empty() ? row : design_.clusters[row]) += score;
}

Matrix ScoreSums::Scatter() {
  for (const auto& score : sums_.colwise()) products_.Add(score);
  return products_.Sum();
}

double Objective::Reach(const Vector& move) const {
  double reach = 0;
  for (Index at = 0; at < move.size(); at += design().width) {
    for (Index row = 0; row < design().rows(); ++row)
      reach = std::max(reach, std::abs(design().RowDot(row, &move[at])));
  }
  return reach;
}

}  // namespace esdacd
