// Tests and likelihoods. `degrees` is that of Student's t, or 0 for the normal distribution.
#pragma once

namespace esdacd {

// Two-sided.
double PValue(double statistic, double degrees);
// The statistic whose p-value is 0.05.
double CriticalValue(double degrees);
// Of a Wald statistic for `terms` coefficients: chi-squared, or with `degrees` that many times an
// F.
double JointPValue(double statistic, double terms, double degrees);
// Also between the whole numbers.
double LogFactorial(double count);

}  // namespace esdacd
