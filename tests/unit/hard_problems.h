// Generated problems of the kinds that trouble a decentralized fit, with their pooled answers.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cli/sim/world.h"

namespace esdacd {

enum class Trouble : uint8_t {
  kNone,
  kOneClass,
  kThreeRows,
  kGiant,
  kDistantLevel,
  kWildCounts,
  kCollinear,
  kUnlike
};
inline constexpr int kTroubles = 8;

class HardProblem {
 public:
  // The seed picks the trouble, the model, the penalty, the graph and the schedule.
  explicit HardProblem(uint64_t seed, std::optional<int> sites = {});

  // Takes away the penalty and the unique optimum: by a column that doubles another, by a level
  // whose targets are all 0, or by classes that a line parts.
  void Spoil();
  // Deals the rows to up to 24 sites of very unequal sizes. Each has its own scales, and may see
  // only a few of the columns, as in state estimation.
  void Scatter();
  // Three classes become two.
  void MergeClasses();
  // With or without --standardize. It merges classes too.
  void AddLasso();

  int sites() const { return sites_; }
  Network MakeNetwork() const;
  World::Loader MakeLoader() const;
  v1::Model Fit() const;
  // As Model.optimality measures it, against Newton's method on the pooled rows in extended
  // precision. Empty if that finds no optimum, or with a lasso if the model has the wrong zeros.
  std::optional<double> ErrorOf(const v1::Model& model) const;
  std::string Describe() const;

  Trouble trouble;
  v1::Job job;

 private:
  int sites_;
  // For each row. Level 0 is the usual one.
  Matrix numbers_;
  std::vector<int> levels_;
  Vector targets_;
  std::vector<int> owners_;
};

}  // namespace esdacd
