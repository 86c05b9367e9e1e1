// One site's summed loss, without the penalty.
//
// Coefficients are laid out output by output, each output having one for each slot of the design.
#pragma once

#include <memory>

#include "common/math/design.h"
#include "common/models/loss.h"

namespace esdacd {

struct Evaluation {
  double loss = 0;
  Vector gradient;
  // The Hessian's diagonal, and for each output the row of its first slot. Computed on request.
  Vector diagonal;
  Vector first_row;
  // The most that any row's predictor has moved since Freeze. The Hessian has changed by about
  // that share at most.
  double drift = 0;
};

class Objective {
 public:
  virtual ~Objective() = default;

  const Design& design() const { return design_; }
  const Loss& loss() const { return *loss_; }
  Index outputs() const { return loss_->outputs(); }
  Index dimension() const { return design_.width * outputs(); }

  virtual Evaluation Evaluate(const Vector& w, bool with_diagonal) = 0;
  // The methods below use the Hessian at the last point evaluated before this call.
  virtual void Freeze() {}
  virtual Vector HessianTimes(const Vector& direction) const = 0;
  virtual Matrix Hessian() const = 0;
  // Positive if the Hessian is that multiple of the identity.
  virtual double Isotropy() const { return 0; }
  // Otherwise, for one output, it is X' diag(these) X.
  const std::vector<double>& row_curvatures() const { return row_curvatures_; }

 protected:
  Objective(Design design, std::unique_ptr<Loss> loss)
      : design_(std::move(design)), loss_(std::move(loss)) {}

  Design design_;
  std::unique_ptr<Loss> loss_;
  std::vector<double> row_curvatures_;
};

std::unique_ptr<Objective> MakeObjective(Design design, const v1::Job& job, int classes);

// The weight of each coefficient in the pooled penalty.
Vector Penalty(const v1::Job& job, Index width, Index outputs);

}  // namespace esdacd
