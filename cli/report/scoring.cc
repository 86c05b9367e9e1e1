#include "cli/report/scoring.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/encode/layout.h"
#include "common/job/job.h"

namespace esdacd {
namespace {

constexpr const char* kDamaged = "the model's features, coefficients and encoding do not agree";

v1::Agreement AgreementOf(const v1::Model& model) {
  v1::Agreement agreement;
  *agreement.mutable_encoding() = model.encoding();
  for (int j = 0; j < model.features_size() && model.encoding().sparse(); ++j) {
    const double index = ParseDouble(model.features(j)).value_or(-1);
    if (index < 0 || index > kMaxDimension) Reject(kDamaged);
    agreement.add_indices(static_cast<uint32_t>(index));
  }
  return agreement;
}

// One column of coefficients, by slot, for each predictor.
Matrix Coefficients(const v1::Model& model, const v1::Job& job, const Layout& layout) {
  const int classes = model.encoding().classes_size();
  const bool multinomial = job.model() == "multinomial";
  const int outputs = multinomial ? classes : 1;
  const std::vector<Layout::Feature> features = layout.Features();
  if (!std::ranges::equal(features, model.features(), {}, &Layout::Feature::name) ||
      model.coefficients_size() != outputs * model.features_size() ||
      (multinomial && (classes < 2 || model.intercepts_size() != classes)) ||
      (job.model() == "logistic" && classes != 2)) {
    Reject(kDamaged);
  }
  Matrix w = Matrix::Zero(layout.width(), outputs);
  for (int k = 0, at = 0; k < outputs; ++k) {
    if (layout.intercept()) w(0, k) = multinomial ? model.intercepts(k) : model.intercept();
    for (const Layout::Feature& feature : features) w(feature.slot, k) = model.coefficients(at++);
  }
  return w;
}

// The chance that a row of class 1 scores above one of class 0, with ties counting half.
double AreaUnderCurve(std::vector<std::pair<double, bool>> scored) {
  std::ranges::sort(scored);
  double negatives = 0;
  double positives = 0;
  double wins = 0;
  for (size_t i = 0; i < scored.size();) {
    std::array<double, 2> tied = {0, 0};
    for (const double score = scored[i].first; i < scored.size() && !(scored[i].first > score);
         ++i) {
      ++tied[scored[i].second ? 1 : 0];
    }
    wins += tied[1] * (negatives + tied[0] / 2);
    negatives += tied[0];
    positives += tied[1];
  }
  return wins / (negatives * positives);
}

// Writes one row's prediction, and tallies how good it is.
class Scorer {
 public:
  Scorer(const v1::Model& model, const v1::Job& job)
      : classes_(model.encoding().classes()),
        classify_(HasClasses(job)),
        poisson_(job.model() == "poisson") {}

  std::string Heading() const {
    std::string heading = "line,prediction";
    for (const std::string& label : classes_) {
      if (classes_.size() > 2) heading += "," + CsvField("probability=" + label);
    }
    return heading + (classes_.size() == 2 ? ",probability" : "");
  }

  std::string Predict(Vector u, double target) {
    const bool known = !std::isnan(target);
    labelled_ += known ? 1 : 0;
    if (!classify_) {
      const double mean = poisson_ ? std::exp(u[0]) : u[0];
      if (known) error_ += (mean - target) * (mean - target);
      return NumberText(mean);
    }
    if (u.size() == 1) u = Scalars(0, u[0]);
    Index best = 0;
    const double top = u.maxCoeff(&best);
    const double log_total = top + std::log((u.array() - top).exp().sum());
    if (known) {
      correct_ += static_cast<double>(best) == target ? 1 : 0;
      error_ += log_total - u[static_cast<Index>(target)];
      scored_.emplace_back(u[1] - u[0], target > 0);
    }
    std::string cells = CsvField(classes_[static_cast<int>(best)]);
    for (Index k = u.size() == 2 ? 1 : 0; k < u.size(); ++k) {
      cells += "," + NumberText(std::exp(u[k] - log_total));
    }
    return cells;
  }

  void AddMeasures(Scores& scores) const {
    const auto add = [&](const char* name, double value) {
      if (std::isfinite(value)) scores.measures.emplace_back(name, value);
    };
    add("rows_with_target", labelled_);
    if (!classify_) return add("rmse", std::sqrt(error_ / labelled_));
    add("accuracy", correct_ / labelled_);
    if (classes_.size() == 2) add("auc", AreaUnderCurve(scored_));
    add("log_loss", error_ / labelled_);
  }

 private:
  const google::protobuf::RepeatedPtrField<std::string>& classes_;
  bool classify_;
  bool poisson_;
  double labelled_ = 0;
  double correct_ = 0;
  double error_ = 0;
  std::vector<std::pair<double, bool>> scored_;
};

}  // namespace

Scores Score(const v1::Model& model, Table table) {
  const v1::Job job = CompleteJob(model.job());
  if (job.model() == "average") Reject("an average has nothing to predict");
  const v1::Agreement agreement = AgreementOf(model);
  const Layout layout(agreement, job, false);
  const Matrix w = Coefficients(model, job, layout);
  const std::vector<uint64_t> lines = table.lines;
  const Design design = Encode(std::move(table), agreement, layout, job, true);

  Scorer scorer(model, job);
  Scores scores{
      scorer.Heading() + "\n", {{"rows", lines.size()}, {"predicted", design.rows()}}, {}};
  const int classes = model.encoding().classes_size();
  const std::string blank(classes > 2 ? classes + 1 : std::max(classes, 1), ',');
  Index row = 0;
  for (size_t i = 0; i < lines.size(); ++i) {
    Vector u(w.cols());
    for (Index k = 0; k < u.size() && design.kept[i]; ++k) {
      u[k] = design.RowDot(row, w.col(k).data()) + design.Offset(row);
    }
    scores.csv += std::to_string(lines[i]) +
                  (design.kept[i] ? "," + scorer.Predict(u, design.targets[row++]) : blank) + "\n";
  }
  scorer.AddMeasures(scores);
  for (const auto& [column, cells] : design.unseen) {
    scores.warnings.push_back(
        column == model.encoding().target()
            ? fmt::format(
                  "{} rows have a label unseen in the fit, and are left out of the measures", cells)
        : model.encoding().sparse()
            ? fmt::format("{} values have an index unseen in the fit, and count as 0", cells)
            : fmt::format("column {}: {} cells have a level unseen in the fit, so no level's "
                          "coefficient applies",
                          column, cells));
  }
  if (design.rows() < std::ssize(lines)) {
    scores.warnings.push_back(fmt::format("{} rows have a missing cell, and so no prediction",
                                          lines.size() - design.rows()));
  }
  if (!model.converged()) scores.warnings.emplace_back("the model is marked as not converged");
  return scores;
}

}  // namespace esdacd
