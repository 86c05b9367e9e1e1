// A model's loss over this site's rows, posed as a problem for the solver.
#pragma once

#include "common/job/spec.h"
#include "node/solver/problem.h"
#include "node/study/moments.h"

namespace esdacd {

struct Regression : Problem {
  Regression(const Spec& job_spec, const v1::Agreement& agreement, int all_sites,
             std::unique_ptr<Objective> own);

  // Sets the penalties, and all that follows from the moments.
  void Pose(double l1, double l2);
  // What a sandwich of so many clusters is multiplied by. R's coxph has no such factor.
  double ClusterFactor(double clusters) const;
  // What each coefficient is multiplied by in a penalty.
  Vector PenaltyScale() const;

  const Spec& spec;
  // Of all sites.
  double rows;
  double sites_with_rows;
  std::unique_ptr<Objective> objective;
  Moments moments;
  // As kLeastSize. The unit is the scale of the predictor.
  double least_share = kLeastSize;
};

}  // namespace esdacd
