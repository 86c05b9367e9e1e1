#include "node/solver/inference.h"

#include "common/math/distributions.h"
#include "common/models/family.h"

namespace esdacd {

void AddInference(const Problem& problem, const Layout& layout, const Solution& solution,
                  v1::Model& model) {
  const Family& family = problem.spec.family();
  const bool estimated = family.dispersion == Dispersion::kEstimated;
  const int64_t degrees = static_cast<int64_t>(model.rows()) * problem.objective->outputs() -
                          (problem.moments.spread.array() > 0).count();
  if (estimated && degrees <= 0) {
    model.add_warnings("there are no more rows than coefficients, so there are no standard errors");
    return;
  }
  v1::Inference& inference = *model.mutable_inference();
  inference.set_statistic(estimated ? "t" : "z");
  inference.set_deviance(2 * (solution.objective - problem.moments.saturated_loss));
  inference.set_null_deviance(2 * (solution.null_objective - problem.moments.saturated_loss));
  inference.set_residual_degrees_of_freedom(degrees);
  inference.set_dispersion(estimated ? inference.deviance() / static_cast<double>(degrees) : 1);
  const double t_degrees = estimated ? static_cast<double>(degrees) : 0;
  const double critical = CriticalValue(t_degrees);
  const auto add_term = [&](const std::string& name, double estimate, double variance) {
    const double error = std::sqrt(inference.dispersion() * variance);
    v1::Term& term = *inference.add_terms();
    term.set_name(name);
    term.set_estimate(estimate);
    term.set_standard_error(error);
    term.set_statistic(error > 0 ? estimate / error : 0);
    term.set_p_value(PValue(term.statistic(), t_degrees));
    term.set_lower(estimate - critical * error);
    term.set_upper(estimate + critical * error);
    return error;
  };

  const Index width = layout.width();
  // The reference class has no free coefficients.
  if (family.by_class()) model.mutable_standard_errors()->Resize(model.features_size(), 0);
  for (Index k = 0; k < problem.objective->outputs(); ++k) {
    const std::string prefix =
        family.by_class() ? model.encoding().classes(static_cast<int>(k) + 1) + ": " : "";
    const Vector w = solution.point.segment(k * width, width);
    const Matrix covariance = solution.covariance.block(k * width, k * width, width, width);
    const Vector to_intercept = Vector::Unit(width, 0) - layout.shifts();
    if (layout.intercept()) {
      add_term(prefix + "(intercept)", layout.InterceptOf(w),
               to_intercept.dot(covariance * to_intercept));
    }
    for (const auto& [name, slot] : layout.Features()) {
      model.add_standard_errors(slot < 0
                                    ? add_term(prefix + name, 0, 0)
                                    : add_term(prefix + name, w[slot], covariance(slot, slot)));
    }
  }
}

}  // namespace esdacd
