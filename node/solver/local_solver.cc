#include "node/solver/local_solver.h"

#include "common/base/limits.h"
#include "common/base/random.h"

namespace esdacd {
namespace {

// Up to here, eigenvalues cost little beside the Hessian itself.
constexpr Index kSmallDimension = 500;

bool IsSmall(const Objective& objective) {
  return objective.dimension() <= kSmallDimension ||
         (objective.dimension() <= kMaxDenseDimension &&
          objective.dimension() <= objective.design().rows() * objective.outputs());
}

class DiagonalSolver : public LocalSolver {
 public:
  explicit DiagonalSolver(Vector diagonal) : diagonal_(std::move(diagonal)) {}
  void SolveInPlace(Vector& right_side) const override { right_side.array() /= diagonal_.array(); }

 private:
  Vector diagonal_;
};

class ColumnSolver : public LocalSolver {
 public:
  explicit ColumnSolver(Matrix matrix) : factor_(std::move(matrix)) {}
  void SolveInPlace(Vector& right_side) const override { factor_.SolveInPlace(right_side); }

 private:
  Cholesky factor_;
};

// With B = C^(1/2) X T and R = diag(ridge): (B'B + R)^-1 = R^-1 - R^-1 B' (I + B R^-1 B')^-1 B
// R^-1.
class RowSolver : public LocalSolver {
 public:
  RowSolver(const Objective& objective, Coordinates coordinates, const Vector& ridge)
      : design_(objective.design()),
        coordinates_(std::move(coordinates)),
        inverse_ridge_(ridge.cwiseInverse()),
        roots_(Vector::Map(objective.RowCurvatures().data(), design_.rows()).cwiseSqrt()) {
    const Index rows = design_.rows();
    const Vector weights = coordinates_.scale.cwiseAbs2().cwiseProduct(inverse_ridge_);
    const Vector weighted_centre = weights.cwiseProduct(coordinates_.centre);
    const double centre_norm = weighted_centre.dot(coordinates_.centre);
    Vector along_centre(rows);
    for (Index a = 0; a < rows; ++a) along_centre[a] = design_.RowDot(a, weighted_centre.data());
    Matrix kernel = RowProducts(weights);
    for (Index a = 0; a < rows; ++a) {
      for (Index b = a; b < rows; ++b) {
        const double centred = kernel(b, a) - along_centre[a] - along_centre[b] + centre_norm;
        kernel(b, a) = roots_[a] * roots_[b] * centred + (a == b ? 1 : 0);
      }
    }
    factor_ = Cholesky(std::move(kernel));
  }

  void SolveInPlace(Vector& right_side) const override {
    Vector work = coordinates_.ToModel(right_side.cwiseProduct(inverse_ridge_));
    Vector by_row(design_.rows());
    for (Index a = 0; a < by_row.size(); ++a)
      by_row[a] = roots_[a] * design_.RowDot(a, work.data());
    factor_.SolveInPlace(by_row);
    work.setZero();
    for (Index a = 0; a < by_row.size(); ++a) design_.AddRow(a, roots_[a] * by_row[a], work.data());
    right_side =
        (right_side - coordinates_.FromGradient(std::move(work))).cwiseProduct(inverse_ridge_);
  }

 private:
  // The lower triangle of X diag(weights) X'. Sparse columns meet only the rows that they are in.
  Matrix RowProducts(const Vector& weights) const {
    const Index rows = design_.rows();
    const Index dense = design_.dense_width();
    Matrix products(rows, rows);
    std::vector<std::vector<std::pair<Index, double>>> columns(design_.width);
    for (Index a = rows - 1; a >= 0; --a) {
      const Vector weighted =
          weights.head(dense).cwiseProduct(Vector::Map(design_.dense[a], dense));
      for (Index b = a; b < rows; ++b)
        products(b, a) = Dot(weighted.data(), design_.dense[b], dense);
      design_.ForSparse(a, [&](int j, double x) {
        columns[j].emplace_back(a, weights[j] * x);
        for (const auto& [b, value] : columns[j]) products(b, a) += x * value;
      });
    }
    return products;
  }

  const Design& design_;
  Coordinates coordinates_;
  Vector inverse_ridge_;
  Vector roots_;
  Cholesky factor_;
};

// Conjugate gradients, for data that is both long and wide.
class IterativeSolver : public LocalSolver {
 public:
  IterativeSolver(const Objective& objective, Coordinates coordinates, Vector ridge)
      : objective_(objective), coordinates_(std::move(coordinates)), ridge_(std::move(ridge)) {}

  void SolveInPlace(Vector& right_side) const override {
    Vector residual = right_side;
    Vector direction = residual;
    Vector& solution = right_side.setZero();
    double squares = residual.squaredNorm();
    const double goal = 1e-20 * squares;
    for (int step = 0; squares > goal && step < 5000; ++step) {
      const Vector product =
          coordinates_.FromGradient(objective_.HessianTimes(coordinates_.ToModel(direction))) +
          ridge_.cwiseProduct(direction);
      const double length = squares / direction.dot(product);
      solution += length * direction;
      residual -= length * product;
      const double before = std::exchange(squares, residual.squaredNorm());
      direction = residual + squares / before * direction;
    }
  }

 private:
  const Objective& objective_;
  Coordinates coordinates_;
  Vector ridge_;
};

}  // namespace

Matrix LocalHessian::With(const Vector& ridge) {
  if (matrix_.size() == 0) matrix_ = coordinates_.FromHessian(objective_.Hessian());
  Matrix sum = matrix_;
  sum.diagonal() += ridge;
  return sum;
}

std::unique_ptr<LocalSolver> LocalHessian::MakeSolver(const Vector& ridge) {
  if (objective_.Isotropy() > 0 || objective_.design().rows() == 0) {
    return std::make_unique<DiagonalSolver>(objective_.Isotropy() * coordinates_.scale.cwiseAbs2() +
                                            ridge);
  }
  if (IsSmall(objective_)) {
    return std::make_unique<ColumnSolver>(With(ridge));
  }
  if (!objective_.RowCurvatures().empty() && objective_.design().rows() <= kMaxDenseDimension &&
      ridge.minCoeff() > 0) {
    return std::make_unique<RowSolver>(objective_, coordinates_, ridge);
  }
  return std::make_unique<IterativeSolver>(objective_, coordinates_, ridge);
}

std::pair<double, double> LocalHessian::ExtremeEigenvalues(const Vector& ridge) {
  Vector values = Vector::Zero(1);
  if (objective_.Isotropy() > 0) {
    values = objective_.Isotropy() * coordinates_.scale.cwiseAbs2() + ridge;
  } else if (objective_.dimension() <= kSmallDimension) {
    values = Eigenvalues(With(ridge));
  }
  return {values.minCoeff(), values.maxCoeff()};
}

double LargestCurvature(const Objective& objective) {
  Random random(0, Purpose::kProbe);
  Vector direction(objective.dimension());
  for (double& entry : direction) entry = random.Uniform() - 0.5;
  for (int step = 0; step < 100; ++step) direction = objective.HessianTimes(direction.normalized());
  return 1.05 * direction.norm();
}

}  // namespace esdacd
