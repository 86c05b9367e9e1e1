#include "node/solver/result.h"

#include "common/base/text.h"
#include "common/job/spec.h"
#include "common/models/family.h"
#include "node/solver/inference.h"

namespace esdacd {
namespace {

// The features for which `weights`, with one entry for each coefficient, is relatively large.
std::string Prominent(const Layout& layout, const Vector& weights) {
  std::vector<std::string> names;
  const double threshold = Largest(weights) / 5;
  for (const auto& [name, slot] : layout.Features()) {
    bool large = false;
    for (Index at = slot; slot >= 0 && at < weights.size(); at += layout.width()) {
      large = large || std::abs(weights[at]) > threshold;
    }
    if (large) names.push_back(name);
  }
  return Join(names, 10);
}

void AddWarnings(const Problem& problem, const Layout& layout, const Solution& solution,
                 v1::Model& model) {
  for (const v1::Site& site : model.sites()) {
    if (site.rows_dropped() <= site.rows()) continue;
    model.add_warnings(
        fmt::format("SITE {} LOST MOST OF ITS ROWS: {} of {} were dropped; --drop the columns that "
                    "it lacks, or "
                    "use --missing mean",
                    site.name(), site.rows_dropped(), site.rows() + site.rows_dropped()));
  }
  if (!model.missing_sites().empty()) {
    model.add_warnings("the fit lacks the rows of these lost sites: " +
                       Join(model.missing_sites()));
  }
  const std::string constant =
      Prominent(layout, (problem.moments.spread.array() == 0).cast<double>());
  if (!constant.empty()) model.add_warnings("constant in all rows, so left at 0: " + constant);
  const std::string suspects = Prominent(layout, solution.suspects);
  const std::string hint = suspects.empty() ? "" : " (look at " + suspects + ")";
  if (solution.reason == v1::Model::NO_UNIQUE_OPTIMUM) {
    model.add_warnings(fmt::format(
        "there is no unique optimum: columns are collinear{}{}; --drop some, or give --l2 above 0",
        problem.objective->quadratic() ? ""
                                       : ", the classes are separable, or a cell is a far outlier",
        hint));
  } else if (solution.reason == v1::Model::STALLED) {
    model.add_warnings(
        fmt::format("progress ended at an error bound of {:.1e}: columns may be nearly "
                    "collinear{}; --drop some, "
                    "or raise --l2 or --tolerance",
                    solution.optimality, hint));
  } else if (solution.reason == v1::Model::MAX_UPDATES) {
    model.add_warnings("the fit reached --max-updates before it converged");
  }
}

std::string Key(Index output, std::string_view feature) {
  return fmt::format("{} {}", output, feature);
}

}  // namespace

void AddSolution(const Problem& problem, const Layout& layout, const Solution& solution,
                 v1::Model& model) {
  model.set_converged(solution.reason == v1::Model::CONVERGED);
  model.set_stop_reason(solution.reason);
  model.set_objective(solution.objective);
  model.set_optimality(solution.optimality);
  const Matrix reported =
      Matrix::Map(solution.point.data(), layout.width(), problem.objective->outputs()) *
      problem.objective->Contrasts().transpose();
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
  AddWarnings(problem, layout, solution, model);
  if (solution.covariance.size() > 0 && problem.job().l2() == 0 &&
      problem.spec.family().dispersion != Dispersion::kNoInference) {
    AddInference(problem, layout, solution, model);
  }
}

NamedCoefficients NameCoefficients(const Layout& layout, const Vector& point) {
  NamedCoefficients named;
  for (Index k = 0; k * layout.width() < point.size(); ++k) {
    const Vector w = point.segment(k * layout.width(), layout.width());
    if (layout.intercept()) named[Key(k, "")] = layout.InterceptOf(w);
    for (const auto& [name, slot] : layout.Features()) {
      if (slot >= 0) named[Key(k, name)] = w[slot];
    }
  }
  return named;
}

void PlaceCoefficients(const Layout& layout, const NamedCoefficients& named, const Vector& spread,
                       Vector& point) {
  for (Index k = 0; k * layout.width() < point.size() && !named.empty(); ++k) {
    auto w = point.segment(k * layout.width(), layout.width());
    double shift = -layout.target_shift();
    for (const auto& [name, slot] : layout.Features()) {
      const auto found = named.find(Key(k, name));
      if (slot < 0 || found == named.end()) continue;
      w[slot] = spread[slot] > 0 ? found->second : 0;
      shift += layout.shifts()[slot] * found->second;
    }
    if (const auto found = named.find(Key(k, "")); found != named.end())
      w[0] = found->second + shift;
  }
}

}  // namespace esdacd
