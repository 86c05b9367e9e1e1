#include "common/models/row_sum.h"

#include "common/base/error.h"
#include "common/base/limits.h"

namespace esdacd {
namespace {

class RowSum : public Objective {
 public:
  RowSum(Subset rows, std::unique_ptr<RowLoss> loss)
      : Objective(std::move(rows), loss->outputs()), loss_(std::move(loss)) {
    if (design().rows() * outputs() * outputs() > kMaxCurvatures) {
      Reject("rows times classes squared is over {}, the limit for one site", kMaxCurvatures);
    }
  }

  Evaluation Evaluate(const Vector& w, bool with_diagonal) override {
    const Index outs = outputs();
    const Index width = design().width;
    Evaluation result;
    result.gradient = Vector::Zero(dimension());
    if (with_diagonal) result.diagonal = result.first_row = result.gradient;
    predictors_.resize(design().rows() * outs);
    curvatures_.resize(design().rows() * outs * outs);
    std::vector<double> slopes(outs);
    const Vector offset_shares = loss_->OffsetShares();
    // Summing in blocks loses fewer digits, which nearly collinear columns need.
    const Index block_rows = 64 + width / 4;
    Vector block = result.gradient;
    Index in_block = 0;
    for (Index row = 0; row < design().rows(); ++row) {
      if (!Uses(row)) continue;
      double* u = &predictors_[row * outs];
      double* second = &curvatures_[row * outs * outs];
      for (Index k = 0; k < outs; ++k) {
        u[k] = design().RowDot(row, &w[k * width]) + design().Offset(row) * offset_shares[k];
      }
      const double weight = Weight(row);
      result.value += weight * loss_->Evaluate(u, design().targets[row], slopes.data(), second);
      for (Index k = 0; k < outs * outs; ++k) second[k] *= weight;
      for (Index k = 0; k < outs; ++k) {
        design().AddRow(row, weight * slopes[k], &block[k * width]);
        if (!with_diagonal) continue;
        design().AddRow(row, second[k * outs + k], &result.first_row[k * width]);
        design().AddRowSquares(row, second[k * outs + k], &result.diagonal[k * width]);
      }
      if (++in_block == block_rows) {
        result.gradient += block;
        block.setZero();
        in_block = 0;
      }
    }
    if (in_block > 0) result.gradient += block;
    for (size_t i = 0, end = quadratic() ? 0 : frozen_predictors_.size(); i < end; ++i) {
      result.drift = std::max(result.drift, std::abs(predictors_[i] - frozen_predictors_[i]));
    }
    return result;
  }

  void Freeze() override {
    frozen_predictors_ = predictors_;
    frozen_curvatures_ = curvatures_;
    hessian_.resize(0, 0);
  }

  Vector HessianTimes(const Vector& direction) const override {
    if (hessian_.size() > 0) return ColumnDots(hessian_, direction);
    Vector product = Vector::Zero(dimension());
    const Index outs = outputs();
    const Index width = design().width;
    std::vector<double> u(outs);
    for (Index row = 0; row < design().rows(); ++row) {
      for (Index k = 0; k < outs; ++k) u[k] = design().RowDot(row, &direction[k * width]);
      for (Index k = 0; k < outs; ++k) {
        const double* second = &frozen_curvatures_[(row * outs + k) * outs];
        design().AddRow(row, outs == 1 ? *second * u[0] : Dot(second, u.data(), outs),
                        &product[k * width]);
      }
    }
    return product;
  }

  Matrix Hessian() const override {
    if (hessian_.size() == 0) hessian_ = BlockGram(frozen_curvatures_);
    return hessian_;
  }

  Matrix ScoreScatter() const override {
    if (!design().clusters.empty()) return ClusterScatter();
    std::vector<double> products;
    ForFrozenRows([&](Index row, const Vector& slopes, const Matrix& /*second*/) {
      const Matrix outer = std::pow(Weight(row), 2) * slopes * slopes.transpose();
      products.insert(products.end(), outer.data(), outer.data() + outer.size());
    });
    return BlockGram(products);
  }

  Residuals SumResiduals() const override {
    Residuals sums;
    ForFrozenRows([&](Index row, const Vector& slopes, const Matrix& second) {
      if (second(0, 0) > 0) sums.pearson += Weight(row) * slopes[0] * slopes[0] / second(0, 0);
      sums.constant += loss_->Constant(design().targets[row], Weight(row));
    });
    return sums;
  }

  LowRank LowRankForm() const override {
    return outputs() == 1 ? LowRank{&design(), frozen_curvatures_} : LowRank();
  }

  double Sensitivity() const override { return loss_->Sensitivity(); }

  double Smoothness(double at_zero) const override {
    // At zero, every row's second derivative is the same multiple of the identity.
    const Vector zero = Vector::Zero(outputs());
    Vector slopes(outputs());
    Matrix second(outputs(), outputs());
    loss_->Evaluate(zero.data(), 0, slopes.data(), second.data());
    return at_zero * loss_->MaxCurvature() / second(0, 0);
  }

  double SaturatedLoss() const override {
    double sum = 0;
    for (Index row = 0; row < design().rows(); ++row) {
      sum += Weight(row) * loss_->Saturated(design().targets[row]);
    }
    return sum;
  }

  Matrix Contrasts() const override { return loss_->Contrasts(); }

 private:
  Matrix ClusterScatter() const {
    ScoreSums sums(design(), dimension(), false);
    Vector score(dimension());
    ForFrozenRows([&](Index row, const Vector& slopes, const Matrix& /*second*/) {
      score.setZero();
      for (Index k = 0; k < outputs(); ++k)
        design().AddRow(row, Weight(row) * slopes[k], &score[k * design().width]);
      sums.Add(row, score);
    });
    return sums.Scatter();
  }

  // `weights` has outputs() squared for each row.
  Matrix BlockGram(const std::vector<double>& weights) const {
    const Index outs = outputs();
    const Index width = design().width;
    Matrix gram = Matrix::Zero(dimension(), dimension());
    for (Index a = 0; a < outs && design().rows() > 0; ++a) {
      for (Index b = 0; b <= a; ++b) {
        const Matrix block = WeightedGram(design(), &weights[a * outs + b], outs * outs);
        gram.block(a * width, b * width, width, width) = block;
        gram.block(b * width, a * width, width, width) = block;
      }
    }
    return gram;
  }

  // With the derivatives of each row's loss, before its weight.
  template <typename Visitor>
  void ForFrozenRows(Visitor visit) const {
    Vector slopes(outputs());
    Matrix second(outputs(), outputs());
    for (Index row = 0; row < design().rows(); ++row) {
      loss_->Evaluate(&frozen_predictors_[row * outputs()], design().targets[row], slopes.data(),
                      second.data());
      visit(row, slopes, second);
    }
  }

  std::unique_ptr<RowLoss> loss_;
  std::vector<double> predictors_;
  std::vector<double> curvatures_;
  std::vector<double> frozen_predictors_;
  std::vector<double> frozen_curvatures_;
  // Once formed, it serves HessianTimes too.
  mutable Matrix hessian_;
};

}  // namespace

std::unique_ptr<Objective> SumOverRows(Subset rows, std::unique_ptr<RowLoss> loss) {
  return std::make_unique<RowSum>(std::move(rows), std::move(loss));
}

}  // namespace esdacd
