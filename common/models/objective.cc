#include "common/models/objective.h"

#include "common/base/error.h"
#include "common/job/job.h"

namespace esdacd {
namespace {

constexpr Index kMaxCurvatures = Index{1} << 29;

// X' diag(weights) X, with weights `stride` apart.
Matrix WeightedGram(const Design& design, const double* weights, Index stride) {
  constexpr Index kBatch = 48;
  const Index dense = design.dense_width();
  const Index padded = (dense + kGramPadding - 1) / kGramPadding * kGramPadding;
  Matrix corner = Matrix::Zero(padded, padded);
  Matrix plain = Matrix::Zero(padded, kBatch);
  Matrix weighted = plain;
  // Sparse products land in the upper triangle, and the dense corner in the lower.
  Matrix gram = Matrix::Zero(design.width, design.width);
  const SparseRows& sparse = design.sparse;
  for (Index start = 0; start < design.rows(); start += kBatch) {
    const Index count = std::min(kBatch, design.rows() - start);
    for (Index i = 0; i < count; ++i) {
      const Index row = start + i;
      const double weight = weights[row * stride];
      plain.col(i).head(dense) = Vector::Map(design.dense[row], dense);
      weighted.col(i) = weight * plain.col(i);
      for (size_t k = sparse.starts[row]; k < sparse.starts[row + 1]; ++k) {
        double* column = gram.col(sparse.indices[k]).data();
        const double factor = weight * sparse.values[k];
        for (Index j = 0; j < dense; ++j) column[j] += factor * plain(j, i);
        for (size_t l = sparse.starts[row]; l <= k; ++l) {
          column[sparse.indices[l]] += factor * sparse.values[l];
        }
      }
    }
    AddGram(plain.data(), weighted.data(), count, padded, corner.data());
  }
  gram.topLeftCorner(dense, dense) = corner.topLeftCorner(dense, dense).transpose();
  return gram.selfadjointView<Eigen::Upper>();
}

// A loss of linear predictors.
class LinearModel : public Objective {
 public:
  LinearModel(Design design, std::unique_ptr<Loss> loss)
      : Objective(std::move(design), std::move(loss)) {
    if (design_.rows() * outputs() * outputs() > kMaxCurvatures) {
      Reject("rows times classes squared is over {}, the limit for one site", kMaxCurvatures);
    }
  }

  Evaluation Evaluate(const Vector& w, bool with_diagonal) override {
    const Index outs = outputs();
    const Index width = design_.width;
    Evaluation result;
    result.gradient = Vector::Zero(dimension());
    if (with_diagonal) result.diagonal = result.first_row = result.gradient;
    predictors_.resize(design_.rows() * outs);
    curvatures_.resize(design_.rows() * outs * outs);
    std::vector<double> slopes(outs);
    // Summing in blocks loses fewer digits, which nearly collinear columns need.
    const Index block_rows = 64 + width / 4;
    Vector block = result.gradient;
    Index in_block = 0;
    for (Index row = 0; row < design_.rows(); ++row) {
      double* u = &predictors_[row * outs];
      double* second = &curvatures_[row * outs * outs];
      for (Index k = 0; k < outs; ++k) {
        u[k] = design_.RowDot(row, &w[k * width]) + design_.Offset(row);
      }
      const double weight = design_.Weight(row);
      result.loss += weight * loss_->Evaluate(u, design_.targets[row], slopes.data(), second);
      for (Index k = 0; k < outs * outs; ++k) second[k] *= weight;
      for (Index k = 0; k < outs; ++k) {
        design_.AddRow(row, weight * slopes[k], &block[k * width]);
        if (!with_diagonal) continue;
        design_.AddRow(row, second[k * outs + k], &result.first_row[k * width]);
        design_.AddRowSquares(row, second[k * outs + k], &result.diagonal[k * width]);
      }
      if (++in_block == block_rows || row + 1 == design_.rows()) {
        result.gradient += block;
        block.setZero();
        in_block = 0;
      }
    }
    for (size_t i = 0; i < frozen_predictors_.size() && !loss_->quadratic(); ++i) {
      result.drift = std::max(result.drift, std::abs(predictors_[i] - frozen_predictors_[i]));
    }
    return result;
  }

  void Freeze() override {
    frozen_predictors_ = predictors_;
    row_curvatures_ = curvatures_;
    hessian_.resize(0, 0);
  }

  Vector HessianTimes(const Vector& direction) const override {
    Vector product = Vector::Zero(dimension());
    if (hessian_.size() > 0) {
      for (Index j = 0; j < dimension(); ++j) {
        product[j] = Dot(hessian_.col(j).data(), direction.data(), dimension());
      }
      return product;
    }
    const Index outs = outputs();
    const Index width = design_.width;
    std::vector<double> u(outs);
    for (Index row = 0; row < design_.rows(); ++row) {
      for (Index k = 0; k < outs; ++k) u[k] = design_.RowDot(row, &direction[k * width]);
      for (Index k = 0; k < outs; ++k) {
        const double* second = &row_curvatures_[(row * outs + k) * outs];
        design_.AddRow(row, outs == 1 ? *second * u[0] : Dot(second, u.data(), outs),
                       &product[k * width]);
      }
    }
    return product;
  }

  Matrix Hessian() const override {
    if (hessian_.size() > 0) return hessian_;
    const Index outs = outputs();
    const Index width = design_.width;
    hessian_ = Matrix::Zero(dimension(), dimension());
    for (Index a = 0; a < outs && design_.rows() > 0; ++a) {
      for (Index b = 0; b <= a; ++b) {
        const Matrix block = WeightedGram(design_, &row_curvatures_[a * outs + b], outs * outs);
        hessian_.block(a * width, b * width, width, width) = block;
        hessian_.block(b * width, a * width, width, width) = block;
      }
    }
    return hessian_;
  }

 private:
  std::vector<double> predictors_;
  std::vector<double> curvatures_;
  std::vector<double> frozen_predictors_;
  // Once formed, it serves HessianTimes too.
  mutable Matrix hessian_;
};

// Half the squared distance to each row.
class Average : public Objective {
 public:
  Average(Design design, std::unique_ptr<Loss> loss)
      : Objective(std::move(design), std::move(loss)), mean_(Vector::Zero(dimension())) {
    for (Index row = 0; row < design_.rows(); ++row) {
      weight_ += design_.Weight(row);
      design_.AddRow(row, design_.Weight(row), mean_.data());
    }
    if (weight_ > 0) mean_ /= weight_;
    const Index dense = design_.dense_width();
    const double sparse_norm = mean_.tail(dimension() - dense).squaredNorm();
    for (Index row = 0; row < design_.rows(); ++row) {
      double squares = sparse_norm;
      for (Index j = 0; j < dense; ++j) squares += std::pow(design_.dense[row][j] - mean_[j], 2);
      design_.ForSparse(row, [&](int j, double x) { squares += x * (x - 2 * mean_[j]); });
      scatter_ += design_.Weight(row) * squares / 2;
    }
  }

  Evaluation Evaluate(const Vector& w, bool /*with_diagonal*/) override {
    return {scatter_ + weight_ * (w - mean_).squaredNorm() / 2, weight_ * (w - mean_),
            Vector::Constant(dimension(), weight_), Vector::Zero(dimension()), 0};
  }
  Vector HessianTimes(const Vector& direction) const override { return weight_ * direction; }
  Matrix Hessian() const override { return weight_ * Matrix::Identity(dimension(), dimension()); }
  double Isotropy() const override { return weight_; }

 private:
  Vector mean_;
  double weight_ = 0;
  double scatter_ = 0;
};

}  // namespace

std::unique_ptr<Objective> MakeObjective(Design design, const v1::Job& job, int classes) {
  std::unique_ptr<Loss> loss = MakeLoss(job, classes);
  if (job.model() == "average")
    return std::make_unique<Average>(std::move(design), std::move(loss));
  return std::make_unique<LinearModel>(std::move(design), std::move(loss));
}

Vector Penalty(const v1::Job& job, Index width, Index outputs) {
  Vector penalty = Vector::Constant(width * outputs, job.model() == "average" ? 0 : job.l2());
  for (Index k = 0; k < outputs && HasIntercept(job); ++k) penalty[k * width] = 0;
  return penalty;
}

}  // namespace esdacd
