#include "node/study/validation/held_out.h"

#include "common/base/text.h"
#include "common/formula/formula.h"
#include "common/models/family.h"
#include "node/study/validation/recalibration.h"

namespace esdacd {

constexpr double kMostPredicted = 1e50;  // Keeps the square of a wild prediction fit to sum.

void HeldOut::Add(const Objective& fold, const Vector& point, double loss) {
  const Family& family = whole_.spec.family();
  const Design& design = fold.design();
  const Matrix reported = fold.Reported(point);
  const std::unique_ptr<Scorer> scorer =
      family.MakeScorer(Labels(family.by_class() ? reported.cols() : 0));
  std::vector<Survivor> survivors;
  for (Index row = 0; row < design.rows(); ++row) {
    if (fold.Uses(row)) continue;
    const Vector predictors = family.Predictors(design, row, reported);
    const Prediction prediction = scorer->Predict(predictors, {NAN, NAN});
    const double weight = design.Weight(row);
    const double target = design.targets[row];
    ++sums_.rows;
    sums_.weight += weight;
    if (family.target == Target::kSurvival) {
      if (!whole_.spec.formula()->splits_risk_sets())
        survivors.push_back({predictors[0], design.times[row], target > 0});
    } else if (family.by_class()) {
      sums_.correct += prediction.label == static_cast<Index>(target) ? weight : 0;
    } else {
      const double mean = std::min(prediction.numbers[0], kMostPredicted);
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

v1::Scores HeldOut::Measure() const {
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
  set(&v1::Scores::set_brier, binary, sums_.squares / sums_.weight);
  set(&v1::Scores::set_observed, means, sums_.observed / sums_.weight);
  set(&v1::Scores::set_expected, means, sums_.expected / sums_.weight);
  set(&v1::Scores::set_concordance, true, sums_.pairs.concordant / sums_.pairs.comparable);
  return scores;
}

v1::Scores HeldOut::MeasureOwn() const {
  v1::Scores scores = Measure();
  if (const double auc = AreaUnderCurve(marked_); std::isfinite(auc)) scores.set_auc(auc);
  Recalibration line(2);
  for (; line.open(); line.ClearSums()) {
    for (const Marked& row : marked_) line.Add(Scalars(1, row.score - marked_[0].score), row);
    line.Step();
  }
  if (line.found()) scores.set_calibration_slope(line.coefficients()[1]);
  return scores;
}

// The AUC is a half, plus the cases' mean rank, less the controls'.
Task<> HeldOut::PoolRanks(Tree& tree, ScoreRanks& ranks, v1::Validation& validation) const {
  co_await tree.Announce(ranks.parts());
  ranks.Accumulate();
  const double median = ranks.ScoreAt(0.5);
  const auto terms_at = [&](double score) {
    const double centred = 2 * ranks.RankOf(score) - 1;
    return Scalars(1, score - median, centred * centred, centred * centred * centred);
  };
  Recalibration line(2);
  Recalibration curve(4);
  double of_cases = 0;
  double of_controls = 0;
  while (line.open() || curve.open()) {
    of_cases = of_controls = 0;
    for (const Marked& row : marked_) {
      const Vector terms = terms_at(row.score);
      line.Add(terms.head(2), row);
      curve.Add(terms, row);
      of_cases += row.cases * ranks.RankOf(row.score);
      of_controls += row.controls * ranks.RankOf(row.score);
    }
    co_await tree.Sum(Joined(PartsOf(of_cases, of_controls), line.sums(), curve.sums()));
    for (Recalibration* fit : {&line, &curve}) {
      if (tree.is_root()) fit->Step();
      fit->ClearSums();
    }
    co_await tree.Announce(Joined(line.state(), curve.state()));
  }
  const double auc =
      0.5 + of_cases / sums_.observed - of_controls / (sums_.weight - sums_.observed);
  if (std::isfinite(auc)) validation.mutable_pooled()->set_auc(std::clamp(auc, 0.0, 1.0));
  if (line.found()) validation.mutable_pooled()->set_calibration_slope(line.coefficients()[1]);
  for (int tenth = 0; tenth < 10 && curve.found(); ++tenth) {
    const double score = ranks.ScoreAt((tenth + 0.5) / 10);
    v1::CalibrationPoint& point = *validation.add_calibration();
    point.set_expected(1 / (1 + std::exp(-score)));
    point.set_observed(curve.RiskAt(terms_at(score)));
  }
}

Task<v1::Validation> HeldOut::Pool(Tree& tree, size_t group) {
  v1::Validation validation;
  if (!whole_.spec.job().masked())
    (*validation.add_sites() = MeasureOwn()).set_site(tree.channel().name());
  const bool binary = whole_.spec.family().target == Target::kTwoClasses;
  ScoreRanks ranks(marked_, group);
  Parts message = Joined(sums_.parts(), binary ? ranks.parts() : Parts());
  co_await tree.Sum(std::move(message));
  validation = co_await tree.Collect(
      validation, [](v1::Validation& into, const v1::Validation& other) { into.MergeFrom(other); });
  std::sort(validation.mutable_sites()->pointer_begin(), validation.mutable_sites()->pointer_end(),
            [](auto* a, auto* b) { return NaturalLess(a->site(), b->site()); });
  *validation.mutable_pooled() = Measure();
  if (binary) co_await PoolRanks(tree, ranks, validation);
  co_return tree.is_root() ? validation : v1::Validation();
}

}  // namespace esdacd
