// A site's rows as numbers, in the layout that all sites share.
#pragma once

#include <absl/container/flat_hash_set.h>

#include <cmath>
#include <map>
#include <string>
#include <vector>

#include "common/math/row_matrix.h"

namespace esdacd {

struct Design : RowMatrix {
  // A number, or the position of a class. In scoring, NaN if it is missing or unknown.
  std::vector<double> targets;
  // Empty if the job has none.
  std::vector<double> weights;
  std::vector<double> offsets;
  std::vector<double> times;
  // A row is at risk only after its entry.
  std::vector<double> entries;
  // These three number the rows' groups from 0. The last is for --by.
  std::vector<Index> strata;
  std::vector<Index> clusters;
  std::vector<Index> groups;
  // For each row of the table, whether it is here.
  std::vector<bool> kept;
  // Cells whose level or index the layout lacks, by column.
  std::map<std::string, uint64_t> unseen;
  // Missing cells that a mean or a level stands in for.
  uint64_t filled = 0;

  double Weight(Index row) const { return weights.empty() ? 1 : weights[row]; }
  Index CountClusters() const {
    return std::ssize(absl::flat_hash_set<Index>(clusters.begin(), clusters.end()));
  }
  double Entry(Index row) const { return entries.empty() ? -HUGE_VAL : entries[row]; }
  double Offset(Index row) const { return offsets.empty() ? 0 : offsets[row]; }
};

}  // namespace esdacd
