#include "common/math/algebra.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "common/base/error.h"
#include "common/math/kernels.h"

namespace esdacd {

Eigensystem Decompose(const Matrix& symmetric) {
  if (symmetric.size() == 0) return {};
  const Eigen::SelfAdjointEigenSolver<Matrix> solver(symmetric);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

Vector Eigenvalues(const Matrix& symmetric) {
  return Eigen::SelfAdjointEigenSolver<Matrix>(symmetric, Eigen::EigenvaluesOnly).eigenvalues();
}

Cholesky::Cholesky(Matrix symmetric) {
  std::optional<Cholesky> factor = Try(std::move(symmetric));
  if (!factor) Fail("a local Hessian is not positive definite in double precision; raise --l2");
  *this = std::move(*factor);
}

std::optional<Cholesky> Cholesky::Try(Matrix symmetric) {
  if (Eigen::LLT<Eigen::Ref<Matrix>>(symmetric).info() != Eigen::Success) return std::nullopt;
  Cholesky factor;
  factor.lower_ = std::move(symmetric);
  return factor;
}

std::optional<Cholesky> Cholesky::WithRidge(Matrix& symmetric, double ridge) {
  const Vector diagonal = symmetric.diagonal().cwiseMax(1e-250);
  std::optional<Cholesky> factor;
  for (; !factor && ridge <= 1e4; ridge *= 100) {
    symmetric.diagonal() = (1 + ridge) * diagonal;
    factor = Try(symmetric);
  }
  return factor;
}

Matrix Cholesky::InverseRoot() const {
  const Index n = lower_.rows();
  Matrix inverse = Matrix::Identity(n, n);
  for (Index k = 0; k < n; ++k) {
    double* x = inverse.col(k).data();
    for (Index j = k; j < n; ++j) {
      const double* column = lower_.col(j).data();
      x[j] /= column[j];
      AddScaled(-x[j], column + j + 1, x + j + 1, n - j - 1);
    }
  }
  return inverse.transpose();
}

void Cholesky::SolveInPlace(Vector& right_side) const {
  const Index n = lower_.rows();
  double* x = right_side.data();
  for (Index j = 0; j < n; ++j) {
    const double* column = lower_.col(j).data();
    x[j] /= column[j];
    AddScaled(-x[j], column + j + 1, x + j + 1, n - j - 1);
  }
  for (Index j = n - 1; j >= 0; --j) {
    const double* column = lower_.col(j).data();
    x[j] = (x[j] - Dot(column + j + 1, x + j + 1, n - j - 1)) / column[j];
  }
}

OuterProducts::OuterProducts(Index size) : size_(size) {
  const Index padded = (size + kGramPadding - 1) / kGramPadding * kGramPadding;
  lower_ = Matrix::Zero(padded, padded);
  batch_ = Matrix::Zero(padded, 48);
}

void OuterProducts::Add(const Vector& x) {
  if (held_ == batch_.cols()) Flush();
  batch_.col(held_++).head(size_) = x;
}

void OuterProducts::Flush() {
  AddGram(batch_.data(), batch_.data(), held_, batch_.rows(), lower_.data());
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
