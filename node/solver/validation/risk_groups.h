// Held-out rows of two classes, in groups of similar risk, so that no row's own score need leave.
//
// Scores are log odds.
#pragma once

#include "common/math/ranking.h"
#include "esdacd/v1/validation.pb.h"
#include "node/protocol/parts.h"

namespace esdacd {

inline constexpr int kFewestInGroup = 5;

// The groups of all sites, by their risk, in bins that can be summed and masked.
class RiskBins {
 public:
  RiskBins();

  // Groups a site's rows. No group has a class with some rows, but fewer than `fewest_of_class`.
  // Adds nothing if they are too few for one.
  void Add(std::vector<Marked> rows, uint64_t fewest_of_class);
  Parts parts() { return {cases_, controls_}; }
  // Those that are not empty, by rising score.
  std::vector<Marked> Filled() const;

 private:
  Vector cases_;
  Vector controls_;
};

// NaN if it has no finite value.
double CalibrationSlope(const std::vector<Marked>& marked);
// `rising` is in the order of the scores.
std::vector<v1::RiskGroup> Tenths(const std::vector<Marked>& rising);

}  // namespace esdacd
