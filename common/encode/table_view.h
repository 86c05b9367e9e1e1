// The columns of one site's table that an encoding uses, and the rows that can be used.
#pragma once

#include <optional>

#include "common/encode/columns.h"
#include "common/encode/job_table.h"

namespace esdacd {

class TableView {
 public:
  // In scoring, the target, time and weights may be absent or missing.
  TableView(const JobTable& input, const v1::Encoding& encoding, const Spec& spec, bool scoring);

  // Applies --missing, and checks weights and counts.
  bool Usable(size_t row) const;
  std::vector<size_t> UsableRows() const;
  // Among the features.
  size_t CountMissing(const double* cells) const {
    return std::ranges::count_if(features,
                                 [&](const ColumnView& view) { return view.IsMissing(cells); });
  }

  std::vector<ColumnView> features;
  std::optional<ColumnView> target;
  std::optional<ColumnView> weights;
  std::optional<ColumnView> offset;
  std::optional<ColumnView> time;
  std::optional<ColumnView> entry;
  std::optional<ColumnView> strata;
  std::optional<ColumnView> clusters;

 private:
  const Table& table_;
  const std::vector<bool>& ignored_;
  const Spec& spec_;
  bool scoring_;
  bool proportions_;
  // The columns in which a missing cell makes a row unusable.
  std::vector<const ColumnView*> required_;
};

}  // namespace esdacd
