// A site's rows as numbers, in the layout that all sites share.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "common/math/algebra.h"
#include "common/math/kernels.h"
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
  Layout(const v1::Agreement& agreement, const v1::Job& job, bool centred);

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
  const v1::Job& job_;
  bool intercept_;
  Index dense_width_;
  std::vector<Index> first_slots_;
  Vector shifts_;
  double target_shift_;
};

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
  // For each row of the table, whether it is here.
  std::vector<bool> kept;
  // Cells whose level or index the layout lacks, by column.
  std::map<std::string, uint64_t> unseen;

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

// Frees the table as it goes, so that the data is in memory only once.
Design Encode(Table table, const v1::Agreement& agreement, const Layout& layout, const v1::Job& job,
              bool scoring);

}  // namespace esdacd
