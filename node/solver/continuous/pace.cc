#include "node/solver/continuous/pace.h"

#include "common/graph/rates.h"

namespace esdacd {

// A fold is 1 / theta rounds, in which the error falls by about a factor of e. These were chosen on
// generated problems like those of tests/unit/hard_problems.h.
constexpr double kPull = 1.5;  // Times theta. The anchors keep a little ahead of the error's fall.
// No exchange then brings two sites together, so a faster anchor overshoots on a dense graph.
constexpr double kMostPullOnAllLinks = 0.3;
// Much, for a site that lacks a direction. But where each exchange hears all the sites, its own
// Hessian makes the better step, and with that the anchor does not overshoot.
constexpr double kBorrowed = 0.7;
constexpr double kBorrowedHearingAll = 0.2;
constexpr double kReadingFolds = 1;  // Between readings, before the moved gradient is far off.
constexpr double kQuadraticReadingFolds = 10;  // Its gradient moves exactly, but for rounding.
constexpr double kRenewalFolds = 3;  // Between renewals, each of which disturbs the iteration.
constexpr double kCheckFolds = 3;    // Between checks, in which the error falls about twentyfold.
// For the decrement to fall tenfold, which should take about one.
constexpr double kGivingUpFolds = 40;
constexpr double kRestartFolds = 15;  // The same, where a restart costs little.

Pace::Pace(const Network& network, bool quadratic, bool pooled_curvature, bool restarts)
    : pooled(pooled_curvature),
      passes((pooled ? 2 : 1) * network.height),
      hop(network.rounds_per_exchange) {
  const double theta = ContractionRate(network.plan.unit_rates()) / std::sqrt(condition);
  const auto rounds = [&](double folds) {
    return std::max<uint64_t>(1, std::llround(folds / theta));
  };
  const bool all_links = network.schedule.draw() == Draw::kAll;
  const bool hears_all = all_links && !pooled &&
                         2 * network.plan.edges_size() == network.size() * (network.size() - 1);
  borrowed = hears_all ? kBorrowedHearingAll : kBorrowed;
  pull = kPull * theta;
  if (all_links && !hears_all) pull = std::min(pull, kMostPullOnAllLinks);
  reading = rounds(quadratic ? kQuadraticReadingFolds : kReadingFolds);
  renewal = quadratic ? UINT64_MAX : std::max(rounds(kRenewalFolds), (passes + 1) * hop);
  check = rounds(kCheckFolds);
  stall = {.fall = 10,
           .patience =
               static_cast<double>(rounds(restarts && !pooled ? kRestartFolds : kGivingUpFolds))};
}

}  // namespace esdacd
