#include "cli/report/scoring.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/encode/layout.h"
#include "common/job/spec.h"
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
      (family.target == Target::kTwoClasses && classes != 2)) {
    Reject(kDamaged);
  }
  Matrix w = Matrix::Zero(layout.width(), outputs);
  for (int k = 0, at = 0; k < outputs; ++k) {
    if (layout.intercept()) w(0, k) = family.by_class() ? model.intercepts(k) : model.intercept();
    for (const Layout::Feature& feature : features) w(feature.slot, k) = model.coefficients(at++);
  }
  return w;
}

std::string CsvCells(const Prediction& prediction, const Labels& classes) {
  std::string cells = prediction.label ? "," + CsvField(classes[*prediction.label]) : "";
  for (const double number : prediction.numbers) cells += "," + NumberText(number);
  return cells;
}

}  // namespace

Scores Score(const v1::Model& model, Table table) {
  const Spec spec(model.job());
  const Labels classes(model.encoding().classes().begin(), model.encoding().classes().end());
  const std::unique_ptr<Scorer> scorer = spec.family().MakeScorer(classes);
  const v1::Agreement agreement = AgreementOf(model);
  const Layout layout(agreement, spec, false);
  const Matrix w = Coefficients(model, spec.family(), layout);
  const std::vector<uint64_t> lines = table.lines;
  const Design design = Encode(std::move(table), agreement, layout, spec, true);

  Scores scores{"line", {{"rows", lines.size()}, {"predicted", design.rows()}}, {}};
  for (const std::string& name : scorer->Heading()) scores.csv += "," + CsvField(name);
  scores.csv += '\n';
  const std::string blank(scorer->Heading().size(), ',');
  Index row = 0;
  for (size_t i = 0; i < lines.size(); ++i) {
    Vector u(w.cols());
    for (Index k = 0; k < u.size() && design.kept[i]; ++k) {
      u[k] = design.RowDot(row, w.col(k).data()) + design.Offset(row);
    }
    scores.csv +=
        std::to_string(lines[i]) +
        (design.kept[i] ? CsvCells(scorer->Predict(u, design.targets[row++]), classes) : blank) +
        "\n";
  }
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
  if (!model.converged()) scores.warnings.emplace_back("the model is marked as not converged");
  return scores;
}

}  // namespace esdacd
