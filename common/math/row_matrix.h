// A matrix stored by rows, each a dense part followed by a sparse part.
#pragma once

#include "common/math/algebra.h"
#include "common/math/kernels.h"
#include "common/math/rows.h"

namespace esdacd {

struct RowMatrix {
  Index width = 0;
  RowBlocks dense;
  SparseRows sparse;

  Index rows() const { return static_cast<Index>(dense.size()); }
  Index dense_width() const { return static_cast<Index>(dense.width()); }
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
  // Starts to load a row's cells, and the start of a later row, which a later call will need.
  void Prefetch(Index row, Index later) const {
    __builtin_prefetch(dense[row]);
    __builtin_prefetch(&sparse.starts[later]);
    __builtin_prefetch(sparse.indices.data() + sparse.starts[row]);
    __builtin_prefetch(sparse.values.data() + sparse.starts[row]);
  }
};

// X' diag(weights) X, with weights `stride` apart.
Matrix WeightedGram(const RowMatrix& x, const double* weights, Index stride = 1);

}  // namespace esdacd
