#include "node/solver/local_solver.h"

#include <absl/container/flat_hash_map.h>

#include <numeric>

#include "common/base/limits.h"
#include "common/base/random.h"

namespace esdacd {
namespace {

// Of a rough solve for each number, where a factor's is rank^3.
constexpr double kIterationCost = 1000;
constexpr Index kVectorPasses = 4;     // Over the unknowns, in each iteration.
constexpr int kMostIterations = 5000;  // A solve only gives a direction, so it may be cut short.
constexpr int kPowerSteps = 100;  // These leave the largest eigenvalue low by less than the next.
constexpr double kPowerMargin = 1.05;  // Turns that estimate into a bound.
// Up to here, eigenvalues cost little beside the Hessian itself.
constexpr Index kSmallDimension = 500;
// A sparse column that more than one in so many rows have is added faster with its zeros.
constexpr size_t kRowsPerCell = 6;

bool IsSmall(const Function& function) {
  return function.dimension() <= kSmallDimension || (function.dimension() <= kMaxDenseDimension &&
                                                     function.dimension() <= function.MostRank());
}

// Whether a few dozen products with the Hessian cost less than a factor in row space.
bool IteratesCheaply(const RowMatrix& x) {
  const Index cells = x.rows() * x.dense_width() + std::ssize(x.sparse.values);
  return std::pow(x.rows(), 3) >
         kIterationCost * static_cast<double>(cells + kVectorPasses * x.width);
}

class DiagonalSolver : public LocalSolver {
 public:
  explicit DiagonalSolver(Vector diagonal) : diagonal_(std::move(diagonal)) {}
  void SolveInPlace(Vector& right_side, double /*accuracy*/) const override {
    right_side.array() /= diagonal_.array();
  }

 private:
  Vector diagonal_;
};

class ColumnSolver : public LocalSolver {
 public:
  explicit ColumnSolver(Cholesky factor) : factor_(std::move(factor)) {}
  void SolveInPlace(Vector& right_side, double /*accuracy*/) const override {
    factor_.SolveInPlace(right_side);
  }

 private:
  Cholesky factor_;
};

// The lower triangle of X diag(weights) X'. Sparse columns meet only the rows that they are in.
Matrix RowProducts(const RowMatrix& x, const Vector& weights) {
  struct Cell {
    Index row;
    double weighted;
  };
  const Index rows = x.rows();
  const Index dense = x.dense_width();
  // Column j has the cells from starts[j] to ends[j], of the rows passed so far.
  std::vector<size_t> starts(x.width + 1);
  for (const int32_t j : x.sparse.indices) ++starts[j + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<size_t> ends = starts;
  std::vector<Cell> cells(starts.back());
  absl::flat_hash_map<int, Vector> frequent;
  Matrix products = Matrix::Zero(rows, rows);
  for (Index a = rows - 1; a >= 0; --a) {
    double* column = products.col(a).data();
    const Vector weighted = weights.head(dense).cwiseProduct(Vector::Map(x.dense[a], dense));
    for (Index b = a; b < rows; ++b) column[b] = Dot(weighted.data(), x.dense[b], dense);
    x.ForSparse(a, [&](int j, double entry) {
      if (std::cmp_greater(kRowsPerCell * (starts[j + 1] - starts[j]), rows)) {
        Vector& whole = frequent.try_emplace(j, Vector::Zero(rows)).first->second;
        whole[a] += weights[j] * entry;
        products.col(a).tail(rows - a) += entry * whole.tail(rows - a);
        return;
      }
      cells[ends[j]++] = {a, weights[j] * entry};
      for (const Cell& cell : std::span(&cells[starts[j]], ends[j] - starts[j]))
        column[cell.row] += entry * cell.weighted;
    });
  }
  return products;
}

// The lower triangle of X T diag(ridge)^-1 T' X'.
Matrix RowKernel(const RowMatrix& x, const Coordinates& coordinates, const Vector& ridge) {
  const Index rows = x.rows();
  const Vector weights = coordinates.scale.cwiseAbs2().cwiseProduct(ridge.cwiseInverse());
  const Vector weighted_centre = weights.cwiseProduct(coordinates.centre);
  const double centre_norm = weighted_centre.dot(coordinates.centre);
  Vector along_centre(rows);
  for (Index a = 0; a < rows; ++a) along_centre[a] = x.RowDot(a, weighted_centre.data());
  Matrix kernel = RowProducts(x, weights);
  for (Index a = 0; a < rows; ++a) {
    for (Index b = a; b < rows; ++b)
      kernel(b, a) = kernel(b, a) - along_centre[a] - along_centre[b] + centre_norm;
  }
  return kernel;
}

// With B = C^(1/2) X T and R = diag(ridge),
//   (B'B + R)^-1 = R^-1 - R^-1 B' (I + B R^-1 B')^-1 B R^-1.
class RowSolver : public LocalSolver {
 public:
  RowSolver(const Function::LowRank& form, const Coordinates& coordinates, const Vector& ridge,
            Matrix kernel, Factoring factoring)
      : x_(*form.factor),
        coordinates_(coordinates),
        inverse_ridge_(ridge.cwiseInverse()),
        roots_(Vector::Map(form.weights.data(), x_.rows()).cwiseSqrt()) {
    for (Index a = 0; a < kernel.rows(); ++a) {
      for (Index b = a; b < kernel.rows(); ++b) kernel(b, a) *= roots_[a] * roots_[b];
      kernel(a, a) += 1;
    }
    factor_ = Cholesky(std::move(kernel), factoring);
  }

  void SolveInPlace(Vector& right_side, double /*accuracy*/) const override {
    Vector work = coordinates_.ToModel(right_side.cwiseProduct(inverse_ridge_));
    Vector by_row(x_.rows());
    for (Index a = 0; a < by_row.size(); ++a) by_row[a] = roots_[a] * x_.RowDot(a, work.data());
    factor_.SolveInPlace(by_row);
    work.setZero();
    for (Index a = 0; a < by_row.size(); ++a) x_.AddRow(a, roots_[a] * by_row[a], work.data());
    work = coordinates_.FromGradient(std::move(work));
    right_side = (right_side - work).cwiseProduct(inverse_ridge_);
  }

 private:
  const RowMatrix& x_;
  const Coordinates& coordinates_;
  Vector inverse_ridge_;
  Vector roots_;
  Cholesky factor_;
};

// Conjugate gradients, for a Hessian that is large and of high rank.
class IterativeSolver : public LocalSolver {
 public:
  IterativeSolver(const Function& function, const Coordinates& coordinates, Vector ridge)
      : function_(function), coordinates_(coordinates), ridge_(std::move(ridge)) {}

  void SolveInPlace(Vector& right_side, double accuracy) const override {
    Vector residual = right_side;
    Vector direction = residual;
    Vector& solution = right_side.setZero();
    double squares = residual.squaredNorm();
    const double goal = accuracy * accuracy * squares;
    for (int step = 0; squares > goal && step < kMostIterations; ++step) {
      Vector product =
          coordinates_.FromGradient(function_.HessianTimes(coordinates_.ToModel(direction)));
      product += ridge_.cwiseProduct(direction);
      const double length = squares / direction.dot(product);
      solution += length * direction;
      residual -= length * product;
      const double before = std::exchange(squares, residual.squaredNorm());
      direction = residual + squares / before * direction;
    }
  }

 private:
  const Function& function_;
  const Coordinates& coordinates_;
  Vector ridge_;
};

}  // namespace

Matrix LocalHessian::With(const Vector& ridge) {
  if (matrix_.size() == 0) matrix_ = coordinates_.FromHessian(function_.Hessian());
  Matrix sum = matrix_;
  sum.diagonal() += ridge;
  return sum;
}

std::unique_ptr<LocalSolver> LocalHessian::MakeSolver(const Vector& ridge, bool rough) {
  if (function_.Isotropy() > 0 || function_.MostRank() == 0) {
    return std::make_unique<DiagonalSolver>(function_.Isotropy() * coordinates_.scale.cwiseAbs2() +
                                            ridge);
  }
  if (IsSmall(function_)) {
    return std::make_unique<ColumnSolver>(Cholesky(With(ridge), factoring_));
  }
  const Function::LowRank form = function_.LowRankForm();
  if (form.factor && !form.weights.empty() && form.factor->rows() <= kMaxDenseDimension &&
      ridge.minCoeff() > 0 && !(rough && IteratesCheaply(*form.factor))) {
    if (kernel_.size() == 0) kernel_ = RowKernel(*form.factor, coordinates_, ridge);
    return std::make_unique<RowSolver>(form, coordinates_, ridge,
                                       rough ? kernel_ : std::exchange(kernel_, {}), factoring_);
  }
  return std::make_unique<IterativeSolver>(function_, coordinates_, ridge);
}

std::pair<double, double> LocalHessian::ExtremeEigenvalues(const Vector& ridge) {
  Vector values = Vector::Zero(1);
  if (function_.Isotropy() > 0) {
    values = function_.Isotropy() * coordinates_.scale.cwiseAbs2() + ridge;
  } else if (function_.dimension() <= kSmallDimension) {
    values = Eigenvalues(With(ridge));
  }
  return {values.minCoeff(), values.maxCoeff()};
}

double LargestCurvature(const Function& function) {
  Random random(0, Purpose::kProbe);
  Vector direction(function.dimension());
  for (double& entry : direction) entry = random.Uniform() - 0.5;
  for (int step = 0; step < kPowerSteps; ++step)
    direction = function.HessianTimes(direction.normalized());
  return kPowerMargin * direction.norm();
}

}  // namespace esdacd
