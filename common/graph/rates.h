// The constants of the paper's Section 3.2. "Convexity" is its sigma and "smoothness" its L.
#pragma once

#include <cmath>

#include "common/graph/graph.h"
#include "common/job/choices.h"
#include "common/math/algebra.h"

namespace esdacd {

// A node that uses k links in one round lends each a kth of its convexity. That multiplies a link's
// compliance by this at most.
inline double Crowding(Draw draw, const Adjacency& adjacency, const v1::Link& link) {
  if (draw != Draw::kAll) return 1;
  return static_cast<double>(std::max(adjacency[link.a()].size(), adjacency[link.b()].size()));
}

// mu^2, where `compliance` is 1/sigma_a + 1/sigma_b.
inline double Coupling(const v1::Link& link, double probability, double compliance) {
  return link.mu() > 0 ? link.mu() * link.mu() : probability * probability / compliance;
}

// mu^2 for each edge, from each node's convexity.
Vector Couplings(const v1::Plan& plan, const Vector& convexity);
v1::Rates ComputeRates(const v1::Plan& plan, const Vector& convexity, const Vector& smoothness);

// theta
inline double ContractionRate(const v1::Rates& rates) {
  return std::min(1.0, std::sqrt(rates.dual_convexity() / rates.dual_smoothness()));
}

}  // namespace esdacd
