// What the root knows of an unpenalised fit's uncertainty.
#pragma once

#include <optional>
#include <vector>

#include "common/models/objective.h"

namespace esdacd {

struct Evidence {
  // The inverse of the pooled Hessian is root * root', without the directions that cannot be
  // estimated.
  Matrix root;
  // With only intercepts.
  double null_objective = 0;
  // The rest comes from a closing sum, if the job has one.
  std::optional<Residuals> residuals;
  // For a sandwich: the sum of the scores' outer products, by row, cluster or site.
  Matrix scatter;
  // Of cluster().
  double clusters = 0;
  // The coefficients that earlier ones determine, and which are therefore 0.
  std::vector<Index> aliased;
  // Directions along which the optimum is at infinity, and all the others, on one scale.
  Matrix infinite;
  Matrix finite;
  // Whether the method's point was so far off that the root started again, with Newton's steps.
  bool refitted = false;
};

}  // namespace esdacd
