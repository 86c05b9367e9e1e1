#include "common/math/singling_out.h"

#include <algorithm>
#include <numeric>

#include "common/base/interruption.h"

namespace esdacd {
namespace {

constexpr double kSpannedShare = 1e-13;  // A smaller eigenvalue, beside the largest, is rounding.
constexpr double kConcentration = 100;   // The few then have 99% of the variation.
constexpr uint64_t kLargestGroup = 200;  // The test takes the eigenvalues of a matrix of this size.

// R, for which the rows times R have orthonormal columns.
Matrix Whitening(const RowMatrix& x, const std::vector<double>& weights) {
  const Matrix gram = WeightedGram(x, weights.data());
  const Vector scale =
      (gram.diagonal().array() > 0).select(gram.diagonal().cwiseSqrt().cwiseInverse(), 0);
  const Eigensystem system = Decompose(scale.asDiagonal() * gram * scale.asDiagonal());
  const Index rank = (system.values.array() > kSpannedShare * Largest(system.values)).count();
  return scale.asDiagonal() * system.vectors.rightCols(rank) *
         system.values.tail(rank).cwiseSqrt().cwiseInverse().asDiagonal();
}

}  // namespace

bool IsConcentrated(std::vector<double> cells, uint64_t fewest) {
  if (cells.empty()) return false;
  const auto middle = cells.begin() + std::ssize(cells) / 2;
  std::ranges::nth_element(cells, middle);
  const double median = *middle;
  for (double& cell : cells) cell = (cell - median) * (cell - median);
  const auto few =
      cells.begin() + static_cast<ptrdiff_t>(std::min<uint64_t>(fewest - 1, cells.size()));
  std::ranges::nth_element(cells, few, std::greater());
  return std::accumulate(cells.begin(), few, 0.0) >
         kConcentration * std::accumulate(few, cells.end(), 0.0);
}

// Such a combination is an eigenvector, with the eigenvalue 1, of the hat matrix within those rows.
// One of them has a leverage of at least 1 over their number, and the others are its closest.
bool SinglesOutRows(const RowMatrix& x, const std::vector<double>& weights, uint64_t fewest) {
  constexpr double kNearlyAll = 0.999;
  const Index few =
      std::min(static_cast<Index>(std::min<uint64_t>(fewest - 1, kLargestGroup)), x.rows());
  const Matrix whitening = Whitening(x, weights).transpose();
  const auto whitened = [&](Index row) -> Vector {
    Vector sum = whitening.leftCols(x.dense_width()) * Vector::Map(x.dense[row], x.dense_width());
    x.ForSparse(row, [&](int j, double cell) { sum += cell * whitening.col(j); });
    return std::sqrt(weights[row]) * sum;
  };
  std::vector<std::pair<double, Index>> closest(x.rows());
  for (Index suspect = 0; suspect < x.rows() && whitening.rows() > 0; ++suspect) {
    Interruption::Point();
    const Vector own = whitened(suspect);
    if (own.squaredNorm() * static_cast<double>(few) < kNearlyAll) continue;
    const Vector direction = whitening.transpose() * own;
    for (Index row = 0; row < x.rows(); ++row)
      closest[row] = {-std::sqrt(weights[row]) * std::abs(x.RowDot(row, direction.data())), row};
    std::ranges::nth_element(closest, closest.begin() + few);
    Matrix group(whitening.rows(), few);
    for (Index i = 0; i < few; ++i) group.col(i) = whitened(closest[i].second);
    if (Eigenvalues(group.transpose() * group).maxCoeff() > kNearlyAll) return true;
  }
  return false;
}

}  // namespace esdacd
