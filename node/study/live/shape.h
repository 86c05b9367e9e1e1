// The features of a live job under one Setup.
#pragma once

#include "common/encode/job_table.h"
#include "common/encode/layout.h"
#include "node/study/regression.h"

namespace esdacd {

// Its layout points into it, so it stays where it is.
class Shape {
 public:
  // Rejects a malformed setup. A level that came later follows those of the start, and so is never
  // the reference.
  Shape(v1::Setup agreed, const Spec& spec);
  Shape(const Shape&) = delete;

  std::unique_ptr<Regression> Pose(int sites, std::unique_ptr<Objective> own) const;
  // Where each of its slots is in a shape with more levels.
  std::vector<Index> PlacesIn(const Shape& wider) const;
  // These two return the setup with what some rows bring. The first rejects a new class.
  v1::Setup WithLevelsOf(const JobTable& input) const;
  v1::Setup WithSpreadsOf(const Design& design) const;

  const v1::Setup setup;
  const v1::Agreement agreement;
  const Layout layout;
  // As in Setup.Start, for this layout.
  Vector start;
  Vector spread;
  Vector constant;

 private:
  const Spec& spec_;
};

// Appends the rows from `first` on, whose slots have these `places`.
void AppendRows(const Design& from, Index first, const std::vector<Index>& places, Design& into);

}  // namespace esdacd
