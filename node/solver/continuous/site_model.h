// A site's strongly convex model of one problem, and its dual gradient.
//
// Rounds count from the start of the method.
#pragma once

#include "common/math/lasso.h"
#include "node/solver/continuous/anchor.h"
#include "node/solver/continuous/pace.h"
#include "node/solver/continuous/stiffness.h"
#include "node/solver/trust_region.h"

namespace esdacd {

class SiteModel {
 public:
  SiteModel(const Problem& problem, const Network& network, int rank, const Pace& pace)
      : ruled_out(Vector::Zero(problem.lasso.size())),
        problem_(problem),
        pace_(pace),
        links_per_round_(network.schedule.draw() == Draw::kAll
                             ? static_cast<double>(network.adjacency[rank].size())
                             : 1),
        anchor_(problem),
        stiffness_(network, rank, problem.dimension()) {}

  // These two leave the site's Hessian in `averaged`. Stiffen follows when that is averaged.
  void Start();
  void Renew(uint64_t round);
  // Begins anew at `point`, with the function as it is now. The stiffness stays.
  void StartAt(const Vector& point, uint64_t round);
  // Moves the anchor towards the estimate, for the rounds since it last did.
  void Follow(uint64_t round);
  // On the root: from the sum of all sites' `averaged` to their mean, damped as `trust` asks.
  void TakeMean(TrustRegion& trust);
  void Stiffen();
  // `z` is the last dual gradient.
  Vector DualGradient(uint64_t round, const Vector& y, Vector z);
  void Weigh(int link, Vector& difference) {
    goal_ -= stiffness_.Weigh(link, difference) / links_per_round_;
  }

  const Problem& problem() const { return problem_; }
  const Anchor& anchor() const { return anchor_; }
  Stiffness& stiffness() { return stiffness_; }
  // Where the anchor is heading: the estimate, as the last exchange has left it.
  const Vector& goal() const { return goal_; }
  void Visit(Archive& archive);

  // Packed. For a function that is not well behaved, the gradient follows it.
  Vector averaged;
  // As in a CheckOrder. These are held at 0, which spares the sites a slow search for dual
  // variables that do the same.
  Vector ruled_out;

 private:
  void OfferHessian();
  double Read(uint64_t round);

  const Problem& problem_;
  const Pace& pace_;
  // With several, the goal is the mean of their meeting points.
  double links_per_round_;
  Anchor anchor_;
  Stiffness stiffness_;
  Lasso lasso_;
  Vector goal_;
  uint64_t moved_round_ = 0;
  uint64_t next_reading_ = 0;
};

}  // namespace esdacd
