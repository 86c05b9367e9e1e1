// An estimate with its test and its interval.
#pragma once

#include "esdacd/v1/model.pb.h"

namespace esdacd {

// `degrees` is that of Student's t, or 0. A term with an `obstacle` cannot be estimated.
v1::Term MakeTerm(const std::string& name, std::string_view obstacle, double estimate,
                  double variance, double degrees, bool has_ratio);
// Of a statistic that is chi-squared.
v1::FactorTest MakeTest(const std::string& name, double statistic, int64_t degrees);

}  // namespace esdacd
