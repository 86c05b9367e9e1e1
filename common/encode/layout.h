// The layout of features that all sites share, and a site's rows in it.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "common/job/spec.h"
#include "common/models/objective.h"
#include "common/read/table.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

// Gives each feature in use a slot: the intercept, then numeric columns, then levels or indices.
class Layout {
 public:
  struct Feature {
    std::string name;
    // -1 for a sparse index that no site uses.
    Index slot;
  };

  // Where `centred`, numeric columns and a linear model's target lose their pooled mean, which
  // keeps sums accurate.
  Layout(const v1::Agreement& agreement, const Spec& spec, bool centred);

  bool intercept() const { return intercept_; }
  Index dense_width() const { return dense_width_; }
  Index width() const { return shifts_.size(); }
  // What was subtracted from each slot's column.
  const Vector& shifts() const { return shifts_; }
  double target_shift() const { return target_shift_; }
  // Of one output's coefficients, in the columns' own units.
  double InterceptOf(const Vector& w) const {
    return intercept_ ? w[0] - shifts_.dot(w) + target_shift_ : 0;
  }
  // The slot of a numeric column, or of the first level that has one.
  Index FirstSlot(int column) const { return first_slots_[column]; }
  // In the order in which a model lists them.
  std::vector<Feature> Features() const;

 private:
  const v1::Agreement& agreement_;
  const Spec& spec_;
  bool intercept_;
  Index dense_width_;
  std::vector<Index> first_slots_;
  Vector shifts_;
  double target_shift_;
};

// The weight of each coefficient in the pooled penalty.
Vector Penalty(const Spec& spec, Index width, Index outputs);

// Frees the table as it goes, so that the data is in memory only once.
Design Encode(Table table, const v1::Agreement& agreement, const Layout& layout, const Spec& spec,
              bool scoring);
// Encodes the rows for a fit.
std::unique_ptr<Objective> MakeObjective(Table table, const v1::Agreement& agreement,
                                         const Layout& layout, const Spec& spec);

}  // namespace esdacd
