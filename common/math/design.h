// A site's rows as numbers, in the layout that all sites share.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "common/math/algebra.h"
#include "common/math/kernels.h"
#include "common/math/rows.h"

namespace esdacd {

// Each row is a dense part followed by a sparse part.
struct Design {
  Index width = 0;
  RowBlocks dense;
  SparseRows sparse;
  // A number, or the position of a class. In scoring, NaN if it is missing or unknown.
  std::vector<double> targets;
  // Empty if the job has none.
  std::vector<double> weights;
  std::vector<double> offsets;
  std::vector<double> times;
  // For each row of the table, whether it is here.
  std::vector<bool> kept;
  // Cells whose level or index the layout lacks, by column.
  std::map<std::string, uint64_t> unseen;
  // Missing cells that a mean or a level stands in for.
  uint64_t filled = 0;

  Index rows() const { return static_cast<Index>(dense.size()); }
  Index dense_width() const { return static_cast<Index>(dense.width()); }
  double Weight(Index row) const { return weights.empty() ? 1 : weights[row]; }
  double Offset(Index row) const { return offsets.empty() ? 0 : offsets[row]; }

  template <typename Visitor>
  void ForSparse(Index row, Visitor visit) const {
    for (size_t k = sparse.starts[row], end = sparse.starts[row + 1]; k < end; ++k) {
      visit(sparse.indices[k], sparse.values[k]);
    }
  }
  double RowDot(Index row, const double* w) const {
    double sum = dense_width() == 1 ? dense[row][0] * w[0] : Dot(dense[row], w, dense_width());
    ForSparse(row, [&](int j, double x) { sum += x * w[j]; });
    return sum;
  }
  void AddRow(Index row, double factor, double* out) const {
    AddScaled(factor, dense[row], out, dense_width());
    ForSparse(row, [&](int j, double x) { out[j] += factor * x; });
  }
  void AddRowSquares(Index row, double factor, double* out) const {
    AddScaledSquares(factor, dense[row], out, dense_width());
    ForSparse(row, [&](int j, double x) { out[j] += factor * x * x; });
  }
};

// X' diag(weights) X, with weights `stride` apart.
Matrix WeightedGram(const Design& design, const double* weights, Index stride = 1);

}  // namespace esdacd
