#include "cli/report/scoring.h"

#include <absl/container/flat_hash_set.h>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/encode/encoder.h"
#include "common/job/spec.h"
#include "common/math/distributions.h"
#include "common/models/family.h"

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
Matrix Coefficients(const v1::Model& model, const Family& family, const Layout& layout) {
  const int classes = model.encoding().classes_size();
  const int outputs = family.by_class() ? classes : 1;
  const std::vector<Layout::Feature> features = layout.Features();
  if (!std::ranges::equal(features, model.features(), {}, &Layout::Feature::name) ||
      model.coefficients_size() != outputs * model.features_size() ||
      (family.by_class() && (classes < 2 || model.intercepts_size() != classes)) ||
      (family.has_labels() && !family.by_class() &&
       classes != (model.encoding().proportions() ? 0 : 2))) {
    Reject(kDamaged);
  }
  Matrix w = Matrix::Zero(layout.width(), outputs);
  for (int k = 0, at = 0; k < outputs; ++k) {
    if (layout.intercept()) w(0, k) = family.by_class() ? model.intercepts(k) : model.intercept();
    for (const Layout::Feature& feature : features) w(feature.slot, k) = model.coefficients(at++);
    if (layout.intercept()) w(0, k) += layout.shifts().dot(w.col(k));
  }
  return w;
}

// The variance of a row's predictors.
class Uncertainty {
 public:
  Uncertainty(const v1::Model& model, const Family& family, const Layout& layout, Interval interval)
      : layout_(layout) {
    const v1::Inference& inference = model.inference();
    if (inference.centred_covariance().empty()) {
      Reject(
          "--interval needs a model of release 1.1 or later with standard errors: unpenalised, of "
          "at most {} terms, none of them infinite",
          kMaxStoredCovariance);
    }
    if (interval == Interval::kPrediction && family.dispersion != Dispersion::kEstimated)
      Reject(
          "--interval prediction needs --model {}; use --interval confidence",
          ModelsWith([](const Traits& one) { return one.dispersion == Dispersion::kEstimated; }));
    outputs_ = family.by_class() ? model.encoding().classes_size() : 1;
    // The first class is the reference, and has no terms.
    std::vector<Index> places;
    for (Index k = family.by_class() ? 1 : 0; k < outputs_; ++k) {
      if (layout.intercept()) places.push_back(k * layout.width());
      for (const Layout::Feature& feature : layout.Features())
        places.push_back(k * layout.width() + feature.slot);
    }
    if (inference.centred_covariance_size() != PackedSize(std::ssize(places))) Reject(kDamaged);
    covariance_ = Matrix::Zero(outputs_ * layout.width(), outputs_ * layout.width());
    covariance_(places, places) = UnpackLower(
        Vector::Map(inference.centred_covariance().data(), inference.centred_covariance_size()),
        std::ssize(places));
    noise_ = interval == Interval::kPrediction ? inference.dispersion() : 0;
    width_ = CriticalValue(inference.degrees_of_freedom());
  }

  Matrix Bounds(const Scorer& scorer, const Vector& predictors, const Design& design,
                Index row) const {
    Matrix x = Matrix::Zero(covariance_.rows(), outputs_);
    for (Index k = 0; k < outputs_; ++k) design.AddRow(row, 1, &x(k * layout_.width(), k));
    return scorer.Bounds(predictors, (x.transpose() * covariance_ * x).array() + noise_, width_);
  }

 private:
  const Layout& layout_;
  Index outputs_;
  Matrix covariance_;
  double noise_;
  double width_;
};

std::vector<std::string> HeadingOf(const Scorer& scorer, bool has_label, bool with_bounds) {
  std::vector<std::string> heading = scorer.Heading();
  const std::vector<std::string> numbers(heading.begin() + (has_label ? 1 : 0), heading.end());
  for (size_t i = 0; i < numbers.size() && with_bounds; ++i) {
    for (const char* end : {"lower", "upper"})
      heading.push_back(numbers.size() == 1 ? end : end + numbers[i].substr(numbers[i].find('=')));
  }
  return heading;
}

// Such as those in a cell of an interaction that was empty.
Index RowsBeyondTheFit(const v1::Model& model, const Layout& layout, const Design& design) {
  absl::flat_hash_set<std::string> constant;
  for (const v1::Term& term : model.inference().terms()) {
    if (term.not_estimable() == "constant") constant.insert(term.name());
  }
  const std::string prefix = model.intercepts().empty() ? "" : model.encoding().classes(1) + ": ";
  Vector marks = Vector::Zero(layout.width());
  for (const auto& [name, slot] : layout.Features())
    marks[slot] = slot >= layout.dense_width() && constant.contains(prefix + name) ? 1 : 0;
  Index rows = 0;
  for (Index row = 0; row < design.rows() && !constant.empty(); ++row)
    rows += design.RowDot(row, marks.data()) != 0 ? 1 : 0;
  return rows;
}

std::string IdentifierCells(const Table& identifiers, size_t row) {
  std::string cells;
  for (size_t j = 0; j < identifiers.columns.size(); ++j) {
    const int text = TextPosition(identifiers.cells[row][j]);
    cells += "," + (text < 0 ? "" : CsvField(identifiers.columns[j].texts[text].value));
  }
  return cells;
}

}  // namespace

Scores Score(const v1::Model& model, Table table, const ScoringOptions& options) {
  const Spec spec(model.job());
  const Family& family = spec.family();
  const Labels classes(model.encoding().classes().begin(), model.encoding().classes().end());
  const std::unique_ptr<Scorer> scorer = family.MakeScorer(classes);
  if (table.rows() == 0) Reject("{}: the file has no rows", table.path);
  const v1::Agreement agreement = AgreementOf(model);
  const Layout layout(agreement, spec, true);
  const Matrix w = Coefficients(model, family, layout);
  std::optional<Uncertainty> uncertainty;
  if (options.interval != Interval::kNone)
    uncertainty.emplace(model, family, layout, options.interval);
  const std::vector<uint64_t> lines = table.lines;
  const Design design =
      Encode(MakeScoringTable(std::move(table), spec, model.encoding(), options.site), agreement,
             layout, spec, true);

  Scores scores{"line", {{"rows", lines.size()}, {"predicted", design.rows()}}, {}};
  for (const TableColumn& column : options.identifiers.columns)
    scores.csv += "," + CsvField(column.name);
  const std::vector<std::string> heading =
      HeadingOf(*scorer, family.has_classes() && !classes.empty(), uncertainty.has_value());
  for (const std::string& name : heading) scores.csv += "," + CsvField(name);
  const auto predict = [&](Index row) {
    const Vector u = family.Predictors(design, row, w);
    const Prediction prediction = scorer->Predict(
        u, {design.targets[row], design.times.empty() ? kMissingCell : design.times[row]});
    std::string cells = prediction.label ? "," + CsvField(classes[*prediction.label]) : "";
    for (const double number : prediction.numbers) cells += "," + NumberText(number);
    const Matrix bounds = uncertainty ? uncertainty->Bounds(*scorer, u, design, row) : Matrix();
    for (const double bound : bounds.reshaped()) cells += "," + NumberText(bound);
    return cells;
  };
  Index row = 0;
  for (size_t i = 0; i < lines.size(); ++i) {
    scores.csv += fmt::format("\n{}{}{}", lines[i], IdentifierCells(options.identifiers, i),
                              design.kept[i] ? predict(row++) : std::string(heading.size(), ','));
  }
  scores.csv += '\n';
  for (const auto& [name, value] : scorer->Measure()) {
    if (std::isfinite(value)) scores.measures.emplace_back(name, value);
  }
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
  if (const Index rows = RowsBeyondTheFit(model, layout, design); rows > 0)
    scores.warnings.push_back(
        fmt::format("{} rows have a term that was constant in all rows of the fit, so their "
                    "predictions lack its effect",
                    rows));
  if (design.filled > 0)
    scores.warnings.push_back(
        fmt::format("{} missing cells were filled in, as in the fit", design.filled));
  if (!model.converged()) scores.warnings.emplace_back("the model is marked as not converged");
  return scores;
}

}  // namespace esdacd
