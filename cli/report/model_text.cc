#include "cli/report/model_text.h"

#include <fmt/core.h>

#include <numeric>

#include "cli/report/description_text.h"
#include "cli/report/findings_text.h"
#include "cli/report/text_table.h"
#include "cli/report/validation_text.h"
#include "common/base/text.h"
#include "common/job/notes.h"
#include "common/job/spec.h"
#include "common/math/algebra.h"

namespace esdacd {
namespace {

constexpr int kMostFeaturesShown = 150;
constexpr int kLargestShown = 20;

std::string RenderInference(const v1::Inference& inference) {
  std::vector<std::string> measures;
  if (inference.has_aic()) measures.push_back("AIC " + Number(inference.aic()));
  if (inference.has_adjusted_r_squared()) {
    measures.push_back(fmt::format("R-squared {}, adjusted {}", Brief(inference.r_squared()),
                                   Brief(inference.adjusted_r_squared())));
  } else if (inference.has_r_squared()) {
    measures.push_back("R-squared by deviance " + Brief(inference.r_squared()));
  }
  return fmt::format(
      "{}{}\nDeviance {} on {} degrees of freedom; null deviance {}.\n{}",
      RenderTerms(inference.terms(), "term", inference.statistic(), inference.ratio()),
      RenderTests(inference.factor_tests(), "whole term",
                  inference.degrees_of_freedom() > 0 ? "Wald F" : "Wald chi-squared"),
      Number(inference.deviance()), inference.residual_degrees_of_freedom(),
      Number(inference.null_deviance()),
      measures.empty() ? "" : absl::StrJoin(measures, "; ") + ".\n");
}

std::string RenderCoefficients(const v1::Model& model) {
  const int features = model.features_size();
  const int columns = std::max(1, model.intercepts_size());
  Rows rows = {{"feature"}, {"(intercept)"}};
  for (int k = 0; k < columns; ++k) {
    rows[0].push_back(columns > 1 ? model.encoding().classes(k) : "coefficient");
    rows[1].push_back(Number(columns > 1 ? model.intercepts(k) : model.intercept()));
  }
  const Spec spec(model.job());
  if (!spec.intercept()) rows.pop_back();
  if (spec.of_functions()) rows[0] = {"unknown", "value"};
  std::vector<int> shown(features);
  std::iota(shown.begin(), shown.end(), 0);
  std::string note;
  if (features > kMostFeaturesShown) {
    const Vector sizes =
        Matrix::Map(model.coefficients().data(), features, columns).cwiseAbs().rowwise().maxCoeff();
    std::ranges::partial_sort(shown, shown.begin() + kLargestShown, {},
                              [&](int j) { return std::pair(-sizes[j], j); });
    shown.resize(kLargestShown);
    note = fmt::format("These are the {} largest of {} features; --out saves them all.\n",
                       kLargestShown, features);
  }
  for (const int j : shown) {
    rows.push_back({model.features(j)});
    for (int k = 0; k < columns; ++k)
      rows.back().push_back(Number(model.coefficients(k * features + j)));
  }
  return RenderTable(rows) + note;
}

std::string RenderMethod(const v1::Model& model) {
  if (model.method().empty()) return "";
  const std::string why = model.method_reason().empty() ? "" : ", because " + model.method_reason();
  return Printable("Method: " + model.method() + why) + ".\n";
}

std::string RenderSites(const v1::Model& model) {
  if (model.sites().empty()) return "";
  if (Spec(model.job()).of_functions()) {
    Rows values = {{"site", "value"}};
    for (const v1::Site& site : model.sites()) values.push_back({site.name(), Number(site.loss())});
    return "\n" + RenderTable(values);
  }
  const bool excludes = !model.job().where().empty();
  const bool fills = std::ranges::any_of(model.sites(), &v1::Site::cells_filled);
  Rows rows = {{"site", "rows", "dropped", "loss per row"}};
  if (excludes) rows[0].emplace_back("outside --where");
  if (fills) rows[0].emplace_back("cells filled");
  for (const v1::Site& site : model.sites()) {
    rows.push_back(
        {site.name(), Count(site.rows()), Count(site.rows_dropped()),
         site.rows() > 0 ? Number(site.loss() / static_cast<double>(site.rows())) : "-"});
    if (excludes) rows.back().push_back(Count(site.rows_excluded()));
    if (fills) rows.back().push_back(Count(site.cells_filled()));
  }
  return "\n" + RenderTable(rows);
}

}  // namespace

std::string RenderModel(const v1::Model& model) {
  if (model.has_description()) return RenderDescription(model.description(), model.job().by());
  std::string notes;
  for (const std::string& note : NotesOn(model)) notes += Printable(note) + "\n";
  if (model.job().live()) return RenderCoefficients(model) + notes;
  const std::string subject =
      Spec(model.job()).of_functions()
          ? fmt::format("{} unknowns", model.features_size())
          : fmt::format("{} model, {} rows", model.job().model(), model.rows());
  const std::string work =
      model.rounds() == 0 && model.stages() > 0
          ? fmt::format("{} stages", model.stages())
          : fmt::format("{} rounds, {} updates", model.rounds(), model.updates());
  return fmt::format(
      "{}{}{}{}\n{}{}: {}, objective {:.10g}, {}.\n",
      model.has_inference() ? RenderInference(model.inference()) : RenderCoefficients(model), notes,
      RenderFindings(model) + RenderLaterTests(model) + RenderValidation(model), RenderSites(model),
      RenderMethod(model), model.converged() ? "Converged" : "NOT CONVERGED", subject,
      model.objective(), work);
}

}  // namespace esdacd
