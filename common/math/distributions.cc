#include "common/math/distributions.h"

#include <numbers>
#include <unsupported/Eigen/SpecialFunctions>

namespace esdacd {

double CriticalValue(double degrees) {
  double low = 1;
  double high = 20;
  for (int step = 0; step < 60; ++step) {
    const double middle = (low + high) / 2;
    (PValue(middle, degrees) > 0.05 ? low : high) = middle;
  }
  return high;
}

double JointPValue(double statistic, double terms, double degrees) {
  if (degrees == 0) return Eigen::numext::igammac(terms / 2, statistic / 2);
  return Eigen::numext::betainc(degrees / 2, terms / 2, degrees / (degrees + statistic));
}

double LogFactorial(double count) { return Eigen::numext::lgamma(count + 1); }

double PValue(double statistic, double degrees) {
  if (degrees == 0) return std::erfc(std::abs(statistic) / std::numbers::sqrt2);
  return Eigen::numext::betainc(degrees / 2, 0.5, degrees / (degrees + statistic * statistic));
}

}  // namespace esdacd
