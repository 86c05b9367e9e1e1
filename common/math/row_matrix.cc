#include "common/math/row_matrix.h"

#include "common/base/interruption.h"

namespace esdacd {

Matrix WeightedGram(const RowMatrix& x, const double* weights, Index stride) {
  const Index dense = x.dense_width();
  const Index padded = GramPadded(dense);
  Matrix corner = Matrix::Zero(padded, padded);
  Matrix plain = Matrix::Zero(padded, kGramBatch);
  Matrix weighted = plain;
  // Sparse products land in the upper triangle, and the dense corner in the lower.
  Matrix gram = Matrix::Zero(x.width, x.width);
  const SparseRows& sparse = x.sparse;
  for (Index start = 0; start < x.rows(); start += kGramBatch) {
    Interruption::Point();
    const Index count = std::min(kGramBatch, x.rows() - start);
    for (Index i = 0; i < count; ++i) {
      const Index row = start + i;
      const double weight = weights[row * stride];
      plain.col(i).head(dense) = Vector::Map(x.dense[row], dense);
      weighted.col(i) = weight * plain.col(i);
      for (size_t k = sparse.starts[row]; k < sparse.starts[row + 1] && weight != 0; ++k) {
        double* column = gram.col(sparse.indices[k]).data();
        const double factor = weight * sparse.values[k];
        for (Index j = 0; j < dense; ++j) column[j] += factor * plain(j, i);
        for (size_t l = sparse.starts[row]; l <= k; ++l) {
          column[sparse.indices[l]] += factor * sparse.values[l];
        }
      }
    }
    AddGram(plain.data(), weighted.data(), count, padded, corner.data(), padded);
  }
  gram.topLeftCorner(dense, dense) = corner.topLeftCorner(dense, dense).transpose();
  return gram.selfadjointView<Eigen::Upper>();
}

}  // namespace esdacd
