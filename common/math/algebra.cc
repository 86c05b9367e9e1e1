#include "common/math/algebra.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "common/base/error.h"
#include "common/base/interruption.h"
#include "common/math/kernels.h"

namespace esdacd {
namespace {

bool FactorInPlace(Matrix& symmetric) {
  // Each panel of columns is factored, and then taken from all those to its right. The first is
  // narrower, so that the rest need no padding.
  constexpr Index kPanel = 2 * kGramPadding;
  const Index n = symmetric.rows();
  for (Index start = 0, end = n % kPanel; start < n; start = end, end += kPanel) {
    for (Index j = start; j < end; ++j) {
      for (Index k = start; k < j; ++k)
        AddScaled(-symmetric(j, k), &symmetric(j, k), &symmetric(j, j), n - j);
      if (!(symmetric(j, j) > 0)) return false;
      symmetric.col(j).tail(n - j) /= std::sqrt(symmetric(j, j));
    }
    if (end == n) break;
    Interruption::Point();
    const Matrix panel = symmetric.block(end, start, n - end, end - start);
    const Matrix negated = -panel;
    AddGram(negated.data(), panel.data(), end - start, n - end, &symmetric(end, end), n);
  }
  return true;
}

}  // namespace

Eigensystem Decompose(const Matrix& symmetric) {
  if (symmetric.size() == 0) return {};
  Interruption::Point();
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(symmetric);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

Vector Eigenvalues(const Matrix& symmetric) {
  return Eigen::SelfAdjointEigenSolver<Matrix>(symmetric, Eigen::EigenvaluesOnly).eigenvalues();
}

Cholesky::Cholesky(Matrix symmetric, Factoring factoring) {
  const bool positive = factoring == Factoring::kEigen
                            ? Eigen::LLT<Eigen::Ref<Matrix>>(symmetric).info() == Eigen::Success
                            : FactorInPlace(symmetric);
  if (!positive) Fail("a local Hessian is not positive definite in double precision; raise --l2");
  lower_ = std::move(symmetric);
}

std::optional<Cholesky> Cholesky::Try(Matrix symmetric) {
  if (!FactorInPlace(symmetric)) return std::nullopt;
  Cholesky factor;
  factor.lower_ = std::move(symmetric);
  return factor;
}

std::optional<Cholesky> Cholesky::WithRidge(Matrix& symmetric, double ridge) {
  const Vector diagonal = symmetric.diagonal().cwiseMax(kTinyCurvature);
  std::optional<Cholesky> factor;
  while (!factor && ridge <= 1e4) {
    symmetric.diagonal() = (1 + ridge) * diagonal;
    factor = Try(symmetric);
    ridge *= 100;
  }
  return factor;
}

void Cholesky::SolveLower(double* x, Index from) const {
  const Index n = lower_.rows();
  for (Index j = from; j < n; ++j) {
    const double* column = lower_.col(j).data();
    x[j] /= column[j];
    AddScaled(-x[j], column + j + 1, x + j + 1, n - j - 1);
  }
}

Matrix Cholesky::InverseRoot() const {
  Matrix inverse = Matrix::Identity(lower_.rows(), lower_.rows());
  for (Index k = 0; k < inverse.cols(); ++k) SolveLower(inverse.col(k).data(), k);
  return inverse.transpose();
}

void Cholesky::SolveInPlace(Vector& right_side) const {
  const Index n = lower_.rows();
  double* x = right_side.data();
  SolveLower(x, 0);
  for (Index j = n - 1; j >= 0; --j) {
    const double* column = lower_.col(j).data();
    x[j] = (x[j] - Dot(column + j + 1, x + j + 1, n - j - 1)) / column[j];
  }
}

OuterProducts::OuterProducts(Index size) : size_(size) {
  const Index padded = GramPadded(size);
  lower_ = Matrix::Zero(padded, padded);
  batch_ = Matrix::Zero(padded, kGramBatch);
}

void OuterProducts::Add(const Vector& x) {
  if (held_ == batch_.cols()) Flush();
  batch_.col(held_++).head(size_) = x;
}

void OuterProducts::Flush() {
  Interruption::Point();
  AddGram(batch_.data(), batch_.data(), held_, batch_.rows(), lower_.data(), lower_.rows());
  held_ = 0;
}

Matrix OuterProducts::Sum() {
  Flush();
  return lower_.topLeftCorner(size_, size_).selfadjointView<Eigen::Lower>();
}

Vector ColumnDots(const Matrix& matrix, const Vector& x) {
  Vector dots(matrix.cols());
  for (Index j = 0; j < dots.size(); ++j) dots[j] = Dot(matrix.col(j).data(), x.data(), x.size());
  return dots;
}

Vector PackLower(const Matrix& symmetric) {
  const Index n = symmetric.rows();
  Vector packed(PackedSize(n));
  for (Index j = 0, at = 0; j < n; at += n - j, ++j) {
    packed.segment(at, n - j) = symmetric.col(j).tail(n - j);
  }
  return packed;
}

Matrix UnpackLower(const Vector& packed, Index size) {
  Matrix symmetric(size, size);
  for (Index j = 0, at = 0; j < size; ++j) {
    for (Index i = j; i < size; ++i) symmetric(i, j) = symmetric(j, i) = packed[at++];
  }
  return symmetric;
}

}  // namespace esdacd
