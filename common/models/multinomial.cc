// Softmax regression on any number of classes.
#include <cmath>

#include "common/models/families.h"
#include "common/models/row_sum.h"

namespace esdacd {
namespace {

// Adding one number to all classes' scores changes nothing, so K classes have K - 1 predictors.
// With a penalty the optimal scores sum to zero, and an orthonormal basis of such scores keeps the
// penalty as it is. Without one, the first class is the reference.
class SoftmaxLoss : public RowLoss {
 public:
  SoftmaxLoss(Index classes, bool penalised) : contrasts_(Matrix::Zero(classes, classes - 1)) {
    for (Index k = 1; k < classes; ++k) {
      const auto size = static_cast<double>(k);
      const double norm = std::sqrt(size * (size + 1));
      if (penalised) contrasts_.col(k - 1).head(k).setConstant(-1 / norm);
      contrasts_(k, k - 1) = penalised ? size / norm : 1;
    }
  }

  Index outputs() const override { return contrasts_.cols(); }

  double Evaluate(const double* u, double y, double* first, double* second) const override {
    const Index n = outputs();
    const auto label = static_cast<Index>(y);
    Vector scores = contrasts_.lazyProduct(Vector::Map(u, n));
    scores.array() -= scores.maxCoeff();
    Vector share = scores.array().exp();
    const double total = share.sum();
    share /= total;
    // Measured from the row's own class, nothing cancels when the fit is nearly perfect.
    Matrix spread = contrasts_.rowwise() - contrasts_.row(label);
    const Vector mean = spread.transpose().lazyProduct(share);
    spread.rowwise() -= mean.transpose();
    const Matrix weighted = share.asDiagonal() * spread;
    Vector::Map(first, n) = mean;
    Matrix::Map(second, n, n) = spread.transpose().lazyProduct(weighted);
    return std::log(total) - scores[label];
  }

  double MaxCurvature() const override { return 0.5; }
  // The most by which the difference of two scores can move.
  double Sensitivity() const override { return std::sqrt(2 * static_cast<double>(outputs())); }
  // An offset raises the odds of every class against the first.
  Vector OffsetShares() const override { return contrasts_.bottomRows(outputs()).colwise().sum(); }
  Matrix Contrasts() const override { return contrasts_; }

 private:
  Matrix contrasts_;
};

class MultinomialFamily : public Family {
 public:
  MultinomialFamily() : Family({.target = Target::kClasses, .ratio = "odds ratio"}) {}

  std::unique_ptr<Objective> MakeObjective(Subset rows, int classes,
                                           bool penalised) const override {
    return SumOverRows(std::move(rows), std::make_unique<SoftmaxLoss>(classes, penalised));
  }
  Vector StartingIntercepts(const TargetTotals& totals, const Objective& objective) const override {
    Vector odds = (totals.classes / totals.classes[0]).array().log();
    odds.tail(odds.size() - 1).array() -= std::log(totals.exposure / totals.weight);
    return objective.Contrasts().transpose() * odds;
  }
  std::unique_ptr<Scorer> MakeScorer(const Labels& classes) const override {
    return ScoreClasses(classes);
  }
};

}  // namespace

const Family* Multinomial() {
  static const MultinomialFamily family;
  return &family;
}

}  // namespace esdacd
