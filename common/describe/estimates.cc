#include "common/describe/estimates.h"

#include <cmath>

#include "common/math/distributions.h"

namespace esdacd {

v1::Term MakeTerm(const std::string& name, std::string_view obstacle, double estimate,
                  double variance, double degrees, bool has_ratio) {
  v1::Term term;
  const double error = obstacle.empty() ? std::sqrt(std::max(variance, 0.0)) : NAN;
  const double reach = CriticalValue(degrees) * error;
  term.set_name(name);
  term.set_not_estimable(std::string(obstacle));
  term.set_estimate(obstacle.empty() ? estimate : NAN);
  term.set_standard_error(error);
  term.set_statistic(error == 0 ? 0 : estimate / error);
  term.set_p_value(obstacle.empty() ? PValue(term.statistic(), degrees) : NAN);
  term.set_lower(estimate - reach);
  term.set_upper(estimate + reach);
  if (has_ratio && obstacle.empty()) {
    term.set_ratio(std::exp(estimate));
    term.set_ratio_lower(std::exp(term.lower()));
    term.set_ratio_upper(std::exp(term.upper()));
  }
  return term;
}

v1::FactorTest MakeTest(const std::string& name, double statistic, int64_t degrees) {
  v1::FactorTest test;
  test.set_name(name);
  test.set_statistic(statistic);
  test.set_degrees_of_freedom(degrees);
  test.set_p_value(JointPValue(statistic, static_cast<double>(degrees), 0));
  return test;
}

}  // namespace esdacd
