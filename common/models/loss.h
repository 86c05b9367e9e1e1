// The loss of one row, as a function of its linear predictors.
#pragma once

#include <memory>

#include "common/math/algebra.h"
#include "esdacd/v1/job.pb.h"

namespace esdacd {

class Loss {
 public:
  virtual ~Loss() = default;

  // Linear predictors for each row.
  virtual Index outputs() const { return 1; }
  // Returns the loss at predictors `u`. Writes its derivatives: outputs() first ones and
  // outputs()^2 second ones. `y` is the target, or the number of the class.
  virtual double Evaluate(const double* u, double y, double* first, double* second) const = 0;
  // An upper bound on the second derivative; infinite if there is none.
  virtual double MaxCurvature() const = 0;
  virtual bool quadratic() const { return false; }
  // The constant predictor that best fits targets with this mean.
  virtual double Link(double /*mean*/) const { return 0; }
  // The least loss that any predictor has for `y`.
  virtual double Saturated(double /*y*/) const { return 0; }
  // Maps the predictors to those that the model reports: one for each class, for multinomial.
  virtual Matrix Contrasts() const { return Matrix::Ones(1, 1); }
};

std::unique_ptr<Loss> MakeLoss(const v1::Job& job, int classes);

}  // namespace esdacd
