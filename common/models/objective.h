// One site's loss, without the penalty. It need not be a sum over the rows.
//
// Coefficients are laid out output by output, each output having one for each slot of the design.
#pragma once

#include <memory>

#include "common/math/function.h"
#include "common/models/design.h"

namespace esdacd {

// Sums over the rows that only a finished fit needs.
struct Residuals {
  double pearson = 0;
  // What the loss lacks to be the negative log likelihood.
  double constant = 0;
};

// A survival model's gradient with each event's part times its time, and the same for its Hessian
// with the time and with the square of that.
struct TimeTrend {
  Vector gradient;
  Matrix by_time;
  Matrix by_square;
};

// Adds up the scores of each cluster, or else of each row, and sums their outer products.
class ScoreSums {
 public:
  // With `in_parts`, a row's score may come in several.
  ScoreSums(const Design& design, Index dimension, bool in_parts);

  void Add(Index row, const Vector& score);
  Matrix Scatter();

 private:
  const Design& design_;
  OuterProducts products_;
  Matrix sums_;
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

class Objective : public Function {
 public:
  const Subset& subset() const { return subset_; }
  const Design& design() const { return *subset_.design; }
  bool Uses(Index row) const { return subset_.left_out.empty() || !subset_.left_out[row]; }
  double Weight(Index row) const { return Uses(row) ? design().Weight(row) : 0; }
  // Linear predictors for each row.
  Index outputs() const { return outputs_; }
  Index dimension() const final { return design().width * outputs_; }
  bool well_behaved() const final { return true; }
  bool has_diagonal() const final { return true; }
  Index MostRank() const final { return design().rows() * outputs_; }
  // The most that a move of the coefficients changes any row's predictor.
  double Reach(const Vector& move) const final;

  // These three are for the frozen point. The first sums each row's or cluster's score times its
  // transpose.
  virtual Matrix ScoreScatter() const { return {}; }
  virtual Residuals SumResiduals() const { return {}; }
  virtual TimeTrend TrendInTime() const { return {}; }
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
