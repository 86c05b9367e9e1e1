// Logistic regression on two classes, or on the share of the second among some trials.
#include <cmath>

#include "common/math/distributions.h"
#include "common/models/families.h"
#include "common/models/row_sum.h"

namespace esdacd {
namespace {

class LogisticLoss : public RowLoss {
 public:
  double Evaluate(const double* u, double y, double* first, double* second) const override {
    if (y > 0 && y < 1) {
      // The loss is linear in y, with the slope -u.
      const double loss = Evaluate(u, 0, first, second);
      *first -= y;
      return loss - y * *u;
    }
    // In terms of the wrong class's score, nothing cancels when the fit is nearly perfect.
    const double sign = y > 0 ? -1 : 1;
    const double wrong = sign * *u;
    const double small = std::exp(-std::abs(wrong));
    const double large = 1 / (1 + small);
    *first = sign * (wrong > 0 ? large : small * large);
    *second = small * large * large;
    return std::max(wrong, 0.0) + std::log1p(small);
  }
  double MaxCurvature() const override { return 0.25; }
  double Saturated(double y) const override {
    return y > 0 && y < 1 ? -y * std::log(y) - (1 - y) * std::log1p(-y) : 0;
  }
  double Constant(double y, double trials) const override {
    return y > 0 && y < 1
               ? LogFactorial(y * trials) + LogFactorial((1 - y) * trials) - LogFactorial(trials)
               : 0;
  }
};

class LogisticFamily : public Family {
 public:
  LogisticFamily()
      : Family({.target = Target::kTwoClasses, .has_pearson = true, .ratio = "odds ratio"}) {}

  std::unique_ptr<Objective> MakeObjective(Subset rows, int /*classes*/,
                                           bool /*penalised*/) const override {
    return SumOverRows(std::move(rows), std::make_unique<LogisticLoss>());
  }
  Vector StartingIntercepts(const TargetTotals& totals,
                            const Objective& /*objective*/) const override {
    const double share = totals.target / totals.weight;
    if (share == 0 || share == 1) Reject("the target has only one class in all sites' rows");
    return Scalars(std::log(share / (1 - share)) - std::log(totals.exposure / totals.weight));
  }
  std::string Legend(const Labels& classes) const override {
    if (classes.size() != 2) return {};
    return fmt::format("Log odds of '{}' against '{}'.", classes[1], classes[0]);
  }
  std::unique_ptr<Scorer> MakeScorer(const Labels& classes) const override {
    if (classes.empty()) return ScoreMeans([](double u) { return 1 / (1 + std::exp(-u)); });
    return ScoreClasses(classes);
  }
};

}  // namespace

const Family* Logistic() {
  static const LogisticFamily family;
  return &family;
}

}  // namespace esdacd
