#include "node/solver/validation/held_out.h"

#include "common/base/text.h"
#include "common/models/family.h"

namespace esdacd {

void HeldOut::Add(const Objective& fold, const Vector& point, double loss) {
  const Family& family = whole_.spec.family();
  const Design& design = fold.design();
  const Matrix reported =
      Matrix::Map(point.data(), design.width, fold.outputs()) * fold.Contrasts().transpose();
  const std::unique_ptr<Scorer> scorer =
      family.MakeScorer(Labels(family.by_class() ? reported.cols() : 0));
  std::vector<Survivor> survivors;
  Vector predictors(reported.cols());
  for (Index row = 0; row < design.rows(); ++row) {
    if (fold.Uses(row)) continue;
    // An offset raises the odds of every class against the first.
    for (Index k = 0; k < predictors.size(); ++k)
      predictors[k] = design.RowDot(row, reported.col(k).data()) +
                      (k == 0 && family.by_class() ? 0 : design.Offset(row));
    const Prediction prediction = scorer->Predict(predictors, {NAN, NAN});
    const double weight = design.Weight(row);
    const double target = design.targets[row];
    ++sums_.rows;
    sums_.weight += weight;
    if (family.target == Target::kSurvival) {
      survivors.push_back({predictors[0], design.times[row], target > 0});
    } else if (family.by_class()) {
      sums_.correct += prediction.label == static_cast<Index>(target) ? weight : 0;
    } else {
      const double mean = std::min(prediction.numbers[0], 1e50);
      sums_.squares += weight * (mean - target) * (mean - target);
      sums_.observed += weight * target;
      sums_.expected += weight * mean;
    }
    if (family.target != Target::kTwoClasses) continue;
    marked_.push_back({predictors[0], weight * target, weight * (1 - target)});
    sums_.correct += predictors[0] > 0 ? marked_.back().cases : marked_.back().controls;
    // The trials of one row differ among themselves.
    sums_.squares += weight * target * (1 - target);
  }
  sums_.loss += loss;
  const Pairs pairs = CountPairs(std::move(survivors));
  sums_.pairs.comparable += pairs.comparable;
  sums_.pairs.concordant += pairs.concordant;
}

v1::Scores HeldOut::Measure(const std::vector<Marked>& marked) const {
  const Family& family = whole_.spec.family();
  v1::Scores scores;
  const auto set = [&](void (v1::Scores::*setter)(double), bool applies, double value) {
    if (applies && std::isfinite(value)) (scores.*setter)(value);
  };
  const bool number = family.target == Target::kNumber;
  const bool binary = family.target == Target::kTwoClasses;
  const bool means = binary || (number && !family.shiftable_target);
  scores.set_rows(std::llround(sums_.rows));
  set(&v1::Scores::set_loss, true, sums_.loss / sums_.weight);
  set(&v1::Scores::set_rmse, number, std::sqrt(sums_.squares / sums_.weight));
  set(&v1::Scores::set_accuracy, family.has_classes(), sums_.correct / sums_.weight);
  set(&v1::Scores::set_auc, binary, AreaUnderCurve(marked));
  set(&v1::Scores::set_brier, binary, sums_.squares / sums_.weight);
  set(&v1::Scores::set_observed, means, sums_.observed / sums_.weight);
  set(&v1::Scores::set_expected, means, sums_.expected / sums_.weight);
  set(&v1::Scores::set_calibration_slope, binary, CalibrationSlope(marked));
  set(&v1::Scores::set_concordance, true, sums_.pairs.concordant / sums_.pairs.comparable);
  return scores;
}

Task<v1::Validation> HeldOut::Pool(Tree& tree, uint64_t fewest_of_class) {
  v1::Validation validation;
  if (!whole_.job().masked()) {
    v1::Scores& own = *validation.add_sites();
    if (sums_.rows >= kFewestInGroup) own = Measure(marked_);
    own.set_site(tree.channel().name());
    own.set_rows(std::llround(sums_.rows));
  }
  RiskBins bins;
  Parts message = sums_.parts();
  if (whole_.spec.family().target == Target::kTwoClasses) {
    bins.Add(std::move(marked_), fewest_of_class);
    std::ranges::copy(bins.parts(), std::back_inserter(message));
  }
  co_await tree.Sum(std::move(message));
  validation = co_await tree.Collect(
      validation, [](v1::Validation& into, const v1::Validation& other) { into.MergeFrom(other); });
  if (!tree.is_root()) co_return v1::Validation();
  std::sort(validation.mutable_sites()->pointer_begin(), validation.mutable_sites()->pointer_end(),
            [](auto* a, auto* b) { return NaturalLess(a->site(), b->site()); });
  const std::vector<Marked> filled = bins.Filled();
  *validation.mutable_pooled() = Measure(filled);
  for (const v1::RiskGroup& group : Tenths(filled)) *validation.add_calibration() = group;
  co_return validation;
}

}  // namespace esdacd
