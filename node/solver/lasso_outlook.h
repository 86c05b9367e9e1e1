// What the pooled gradient and Hessian at a point say of a lasso's optimum.
#pragma once

#include "node/solver/problem.h"

namespace esdacd {

struct LassoOutlook {
  // `hessian` is the sum of the sites', without the penalty. `gradient` has the ridge's part.
  LassoOutlook(const Problem& problem, Matrix hessian, const Vector& point, const Vector& gradient);

  // Of the objective with its loss taken as quadratic.
  Vector optimum;
  // 1 for a coefficient that is not 0 there, or that nothing but a tie holds at 0.
  Vector selected;
  // 1 for one that is 0 at the true optimum too, if the Hessian is near enough to the true one.
  Vector ruled_out;
  // 1 for the others, and for those that are not 0 at the point. Within these, the
  // lasso's error is that of a smooth objective with the gradient `pull`.
  Vector in_play;
  Vector pull;
  // Whether the point has the optimum's zeros.
  bool same_zeros;
  // Whether only selected coefficients are in play, and have the right signs. If they are then
  // collinear, the optimum is not unique.
  bool only_ties;
};

}  // namespace esdacd
