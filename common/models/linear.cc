// Least squares.
#include <cmath>

#include "common/models/family.h"
#include "common/models/row_sum.h"

namespace esdacd {
namespace {

class SquaredLoss : public RowLoss {
 public:
  double Evaluate(const double* u, double y, double* first, double* second) const override {
    *first = *u - y;
    *second = 1;
    return 0.5 * *first * *first;
  }
  double MaxCurvature() const override { return 1; }
  bool quadratic() const override { return true; }
};

class LinearFamily : public Family {
 public:
  LinearFamily() : Family({.dispersion = Dispersion::kEstimated, .shiftable_target = true}) {}

  std::unique_ptr<Objective> MakeObjective(Design design, int /*classes*/,
                                           bool /*penalised*/) const override {
    return SumOverRows(std::move(design), std::make_unique<SquaredLoss>());
  }
  Vector StartingIntercepts(const TargetTotals& totals,
                            const Objective& /*objective*/) const override {
    return Scalars(totals.target / totals.weight);
  }
  double PredictorScale(double mean_loss) const override { return std::sqrt(2 * mean_loss); }
  std::unique_ptr<Scorer> MakeScorer(const Labels& /*classes*/) const override {
    return ScoreMeans([](double u) { return u; });
  }
};

}  // namespace

const Family* Linear() {
  static const LinearFamily family;
  return &family;
}

}  // namespace esdacd
