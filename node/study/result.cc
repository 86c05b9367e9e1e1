#include "node/study/result.h"

#include "common/base/text.h"
#include "common/job/notes.h"
#include "common/job/spec.h"
#include "common/models/family.h"
#include "node/study/inference/statistics.h"

namespace esdacd {
namespace {

constexpr double kProminent = 5;   // Terms within this factor of the most involved one are named,
constexpr size_t kMostNamed = 10;  // up to as many as fit a line or two.

// The features for which `weights`, with one entry for each coefficient, is relatively large.
std::string Prominent(const Layout& layout, const Vector& weights) {
  std::vector<std::string> names;
  const double threshold = Largest(weights) / kProminent;
  if (threshold == 0) return "";
  for (const auto& [name, slot] : layout.Features()) {
    bool large = false;
    for (Index at = slot; slot >= 0 && at < weights.size(); at += layout.width()) {
      large = large || std::abs(weights[at]) > threshold;
    }
    if (large) names.push_back(name);
  }
  return Join(names, kMostNamed);
}

void AddWarnings(const Regression& problem, const Layout& layout, v1::Model& model) {
  for (const v1::Site& site : model.sites()) {
    if (site.rows_excluded() > 0 && site.rows() + site.rows_dropped() == 0)
      model.add_warnings(fmt::format(
          "no row of site {} meets --where; check how it codes those columns", site.name()));
    if (site.rows_excluded() + site.rows() + site.rows_dropped() == 0)
      model.add_warnings(
          fmt::format("site {} has no rows, and only passed messages on", site.name()));
    if (site.rows_dropped() <= site.rows()) continue;
    model.add_warnings(
        fmt::format("SITE {} LOST MOST OF ITS ROWS: {} of {} were dropped; `esdacd describe` shows "
                    "which cells it lacks",
                    site.name(), site.rows_dropped(), site.rows() + site.rows_dropped()));
  }
  if (!model.missing_sites().empty()) {
    model.add_warnings("the fit lacks the rows of these lost sites: " +
                       Join(model.missing_sites()));
  }
  const std::string constant =
      Prominent(layout, (problem.moments.spread.array() == 0).cast<double>());
  if (!constant.empty()) {
    model.add_warnings(fmt::format(
        "constant {}, so left at 0: {}",
        problem.spec.family().stratified ? "within each site" : "in all rows", constant));
  }
}

std::string TermsThatAre(std::string_view obstacle, const v1::Inference& inference) {
  std::vector<std::string> names;
  for (const v1::Term& term : inference.terms()) {
    if (term.not_estimable() == obstacle) names.push_back(term.name());
  }
  return Join(names, kMostNamed);
}

std::string WhyNotConverged(const Regression& problem, const Layout& layout,
                            const Solution& solution, const v1::Inference& inference) {
  if (solution.reason == v1::Model::MAX_UPDATES)
    return "the fit reached --max-updates before it converged";
  const std::string suspects = Prominent(layout, solution.suspects);
  const std::string hint = suspects.empty() ? "" : " (look at " + suspects + ")";
  constexpr std::string_view kCentre =
      "centre columns before taking powers or products, as in I((year - 2000)^2)";
  if (solution.reason == v1::Model::STALLED) {
    return fmt::format(
        "progress ended at an error bound of {:.1e}: columns may be too nearly collinear{} to "
        "resolve; {}, or leave out one that the others nearly determine",
        solution.optimality, hint, kCentre);
  }
  if (problem.spec.lasso()) {
    return fmt::format(
        "the lasso has many optima, which predict alike, since columns that it selects are "
        "collinear{}; leave out one that the others determine, or add a small --l2",
        hint);
  }
  const std::string aliased = TermsThatAre("aliased", inference);
  const std::string infinite = TermsThatAre("infinite", inference);
  if (aliased.empty() && infinite.empty()) {
    return fmt::format(
        "no unique optimum was found: columns are collinear or too nearly so{}{}; leave out one "
        "that the others determine, {}, or accept a penalty with --l2",
        problem.objective->quadratic()
            ? ""
            : ", the outcome is predicted perfectly, or a cell is a far outlier",
        hint, kCentre);
  }
  std::vector<std::string> causes;
  if (!aliased.empty())
    causes.push_back(
        fmt::format("earlier terms determine {}, so the fit is without that", aliased));
  if (!infinite.empty()) {
    causes.push_back(
        fmt::format("some rows' outcome is predicted perfectly, which sends {} to infinity (merge "
                    "a rare level with another, or look for a far outlier)",
                    infinite));
  }
  return fmt::format(
      "there is no unique optimum: {}. The other terms hold; only a penalty (--l2) would give "
      "every term a value",
      absl::StrJoin(causes, "; "));
}

}  // namespace

void AddCoefficients(const Objective& objective, const Layout& layout, const Vector& point,
                     v1::Model& model) {
  const Matrix reported = objective.Reported(point);
  const std::vector<Layout::Feature> features = layout.Features();
  for (const auto& feature : features) model.add_features(feature.name);
  for (const auto& w : reported.colwise()) {
    for (const auto& feature : features)
      model.add_coefficients(feature.slot < 0 ? 0 : w[feature.slot]);
    const double intercept = layout.InterceptOf(w);
    if (reported.cols() > 1) {
      model.add_intercepts(intercept);
    } else {
      model.set_intercept(intercept);
    }
  }
}

void AddSolution(const Regression& problem, const Layout& layout, const Solution& solution,
                 const std::optional<Evidence>& evidence, v1::Model& model) {
  model.set_converged(solution.reason == v1::Model::CONVERGED);
  model.set_stop_reason(solution.reason);
  model.set_objective(solution.objective);
  model.set_optimality(solution.optimality);
  AddCoefficients(*problem.objective, layout, solution.point, model);
  AddWarnings(problem, layout, model);
  if (evidence && evidence->refitted && model.method() != AlgorithmOf(Engine::kNewton).name) {
    model.set_method_reason(model.method() + " had overshot the optimum");
    model.set_method(std::string(AlgorithmOf(Engine::kNewton).name));
  }
  if (evidence) AddInference(problem, layout, solution, *evidence, model);
  if (!model.converged())
    model.add_warnings(WhyNotConverged(problem, layout, solution, model.inference()));
  for (std::string& note : NotesOn(model)) model.add_notes(std::move(note));
}

}  // namespace esdacd
