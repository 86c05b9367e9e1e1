// Pooled facts about the encoded columns: where to start, and in what units to measure an error.
#pragma once

#include "common/job/spec.h"
#include "common/models/objective.h"
#include "node/protocol/archive.h"
#include "node/protocol/tree.h"

namespace esdacd {

struct Moments {
  // The best model that has only intercepts.
  Vector null_point;
  // That, or where an earlier attempt had got to.
  Vector start;
  // What each coefficient is multiplied by to compare it with the others: its column's standard
  // deviation. 0 for a column that is constant, whose coefficient stays 0.
  Vector spread;
  double weight = 0;
  // The least loss that any model could have.
  double saturated_loss = 0;
  // With --standardize, the standard deviation even where the model has no intercept.
  // NOLINTNEXTLINE(readability-redundant-member-init): GCC lets only such be left out of a list.
  Vector deviation = {};
  // On the root: the value of each column that is constant.
  Vector constant = {};  // NOLINT(readability-redundant-member-init)

  // What the other nodes may need.
  Parts parts() { return {start, spread, deviation}; }
  void Visit(Archive& archive);
};

struct NamedObjective {
  const Objective* objective;
  // Begins an error about it.
  std::string name;
};

// The results are valid on the root only. Elsewhere they have the right shape.
Task<std::vector<Moments>> SumMoments(Tree& tree, const Spec& spec,
                                      std::vector<NamedObjective> objectives);

}  // namespace esdacd
