// Logistic regression on two classes.
#include <cmath>

#include "common/models/family.h"
#include "common/models/row_sum.h"

namespace esdacd {
namespace {

class LogisticLoss : public RowLoss {
 public:
  double Evaluate(const double* u, double y, double* first, double* second) const override {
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
};

class LogisticFamily : public Family {
 public:
  LogisticFamily() : Family({.target = Target::kTwoClasses}) {}

  std::unique_ptr<Objective> MakeObjective(Design design, int /*classes*/,
                                           bool /*penalised*/) const override {
    return SumOverRows(std::move(design), std::make_unique<LogisticLoss>());
  }
  Vector StartingIntercepts(const TargetTotals& totals,
                            const Objective& /*objective*/) const override {
    const double share = totals.target / totals.weight;
    return Scalars(std::log(share / (1 - share)));
  }
  std::string Legend(const Labels& classes) const override {
    if (classes.size() != 2) return {};
    return fmt::format("Log odds of '{}' against '{}'.", classes[1], classes[0]);
  }
  std::unique_ptr<Scorer> MakeScorer(const Labels& classes) const override {
    return ScoreClasses(classes);
  }
};

}  // namespace

const Family* Logistic() {
  static const LogisticFamily family;
  return &family;
}

}  // namespace esdacd
