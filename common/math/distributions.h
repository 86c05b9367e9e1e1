// Two-sided tests. `degrees` is that of Student's t, or 0 for the normal distribution.
#pragma once

namespace esdacd {

double PValue(double statistic, double degrees);
// The statistic whose p-value is 0.05.
double CriticalValue(double degrees);

}  // namespace esdacd
