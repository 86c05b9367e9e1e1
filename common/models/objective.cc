#include "common/models/objective.h"

namespace esdacd {

double Objective::Reach(const Vector& move) const {
  double reach = 0;
  for (Index at = 0; at < move.size(); at += design().width) {
    for (Index row = 0; row < design().rows(); ++row)
      reach = std::max(reach, std::abs(design().RowDot(row, &move[at])));
  }
  return reach;
}

}  // namespace esdacd
