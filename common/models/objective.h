// One site's loss, without the penalty. It need not be a sum over the rows.
//
// Coefficients are laid out output by output, each output having one for each slot of the design.
#pragma once

#include <memory>
#include <span>

#include "common/math/design.h"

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

// Sums over the rows that only a finished fit needs.
struct Residuals {
  double pearson = 0;
  // What the loss lacks to be the negative log likelihood.
  double constant = 0;
};

// A design, which several objectives may share, without some of its rows.
struct Subset {
  Subset(Design all) : design(std::make_shared<const Design>(std::move(all))) {}
  Subset(const Subset& all, std::vector<bool> without)
      : design(all.design), left_out(std::move(without)) {}

  std::shared_ptr<const Design> design;
  // Empty if none is.
  std::vector<bool> left_out;
};

class Objective {
 public:
  virtual ~Objective() = default;

  const Subset& subset() const { return subset_; }
  const Design& design() const { return *subset_.design; }
  bool Uses(Index row) const { return subset_.left_out.empty() || !subset_.left_out[row]; }
  double Weight(Index row) const { return Uses(row) ? design().Weight(row) : 0; }
  // Linear predictors for each row.
  Index outputs() const { return outputs_; }
  Index dimension() const { return design().width * outputs_; }

  virtual Evaluation Evaluate(const Vector& w, bool with_diagonal) = 0;
  // The methods below use the Hessian at the last point evaluated before this call.
  virtual void Freeze() {}
  virtual Vector HessianTimes(const Vector& direction) const = 0;
  virtual Matrix Hessian() const = 0;
  // These two are for that point too. The first sums each row's score times its transpose.
  virtual Matrix ScoreScatter() const { return {}; }
  virtual Residuals SumResiduals() const { return {}; }
  // Positive if the Hessian is that multiple of the identity.
  virtual double Isotropy() const { return 0; }
  // Not empty if the Hessian is X' diag(these) X.
  virtual std::span<const double> RowCurvatures() const { return {}; }

  // The most that a move of the coefficients changes any row's predictor.
  double Reach(const Vector& move) const;
  // A move changes the Hessian by a factor of at most exp(this times its reach).
  virtual double Sensitivity() const { return quadratic() ? 0 : 1; }

  virtual bool quadratic() const = 0;
  // A bound on the Hessian's eigenvalues anywhere, from the greatest where all coefficients are 0.
  // Infinite if there is none.
  virtual double Smoothness(double at_zero) const = 0;
  // The least loss that any predictors could have.
  virtual double SaturatedLoss() const { return 0; }
  // Maps the outputs to those that the model reports.
  virtual Matrix Contrasts() const { return Matrix::Ones(1, 1); }
  // A column of coefficients for each of those.
  Matrix Reported(const Vector& point) const {
    return Matrix::Map(point.data(), design().width, outputs()) * Contrasts().transpose();
  }

 protected:
  Objective(Subset rows, Index outputs) : subset_(std::move(rows)), outputs_(outputs) {}

 private:
  Subset subset_;
  Index outputs_;
};

}  // namespace esdacd
