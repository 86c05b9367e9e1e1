#include "cli/report/model_text.h"

#include <fmt/core.h>

#include <numeric>

#include "cli/report/text_table.h"
#include "common/base/text.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

constexpr int kMostFeaturesShown = 150;

const Family& FamilyOf(const v1::Model& model) { return *Families().Parse(model.job().model()); }

std::string RenderInference(const v1::Inference& inference) {
  Rows rows = {{"term", "estimate", "std. error", inference.statistic(), "p", "2.5%", "97.5%"}};
  for (const v1::Term& term : inference.terms()) {
    rows.push_back({term.name(), Number(term.estimate()), Number(term.standard_error()),
                    Short(term.statistic()), Short(term.p_value()), Number(term.lower()),
                    Number(term.upper())});
  }
  return RenderTable(rows) +
         fmt::format("\nDeviance {} on {} degrees of freedom; null deviance {}.\n",
                     Number(inference.deviance()), inference.residual_degrees_of_freedom(),
                     Number(inference.null_deviance()));
}

std::string RenderCoefficients(const v1::Model& model) {
  const int features = model.features_size();
  const int columns = std::max(1, model.intercepts_size());
  Rows rows = {{"feature"}, {"(intercept)"}};
  for (int k = 0; k < columns; ++k) {
    rows[0].push_back(columns > 1 ? model.encoding().classes(k) : "coefficient");
    rows[1].push_back(Number(columns > 1 ? model.intercepts(k) : model.intercept()));
  }
  if (!FamilyOf(model).takes_intercept || model.job().no_intercept()) rows.pop_back();
  std::vector<int> shown(features);
  std::iota(shown.begin(), shown.end(), 0);
  std::string note;
  if (features > kMostFeaturesShown) {
    std::ranges::stable_sort(shown, {}, [&](int j) { return -std::abs(model.coefficients(j)); });
    shown.resize(20);
    note =
        fmt::format("These are the 20 largest of {} features; --out saves them all.\n", features);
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

}  // namespace

std::string RenderModel(const v1::Model& model) {
  Rows sites = {{"site", "rows", "dropped", "loss per row"}};
  for (const v1::Site& site : model.sites()) {
    sites.push_back(
        {site.name(), Count(site.rows()), Count(site.rows_dropped()),
         site.rows() > 0 ? Number(site.loss() / static_cast<double>(site.rows())) : "-"});
  }
  const auto& classes = model.encoding().classes();
  const std::string legend = FamilyOf(model).Legend({classes.begin(), classes.end()});
  return fmt::format(
      "{}{}\n{}\n{}{}: {} model, {} rows, objective {:.10g}, {} rounds, {} updates.\n",
      model.has_inference() ? RenderInference(model.inference()) : RenderCoefficients(model),
      legend.empty() ? "" : Printable(legend) + "\n", RenderTable(sites), RenderMethod(model),
      model.converged() ? "Converged" : "NOT CONVERGED", model.job().model(), model.rows(),
      model.objective(), model.rounds(), model.updates());
}

}  // namespace esdacd
