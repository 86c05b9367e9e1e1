// The constants of the paper's Section 3.2. "Convexity" is its sigma and "smoothness" its L.
#pragma once

#include <cmath>

#include "common/math/algebra.h"
#include "esdacd/v1/job.pb.h"

namespace esdacd {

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
