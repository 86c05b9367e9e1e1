// Turns rows' linear predictors into predictions, and tallies how good those are.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "common/math/algebra.h"

namespace esdacd {

using Labels = std::vector<std::string>;
using Measures = std::vector<std::pair<std::string, double>>;

struct Prediction {
  // The position of the likeliest class.
  std::optional<Index> label;
  Vector numbers;
};

// What happened to a row. NaN where that is not known.
struct Observation {
  double target;
  double time;
};

class Scorer {
 public:
  virtual ~Scorer() = default;

  // The names of a prediction's label, if it has one, and of its numbers.
  virtual std::vector<std::string> Heading() const = 0;
  virtual Prediction Predict(Vector predictors, const Observation& seen) = 0;
  // A lower and an upper bound for each number of the prediction, `width` standard errors away.
  virtual Matrix Bounds(const Vector& predictors, const Matrix& covariance, double width) const = 0;
  // Over the rows so far whose target was known. One that they leave undefined is not finite.
  virtual Measures Measure() const = 0;
};

std::unique_ptr<Scorer> ScoreMeans(double (*mean_at)(double predictor));
// The predictors are one score for each class, or else the log odds of the second of two.
std::unique_ptr<Scorer> ScoreClasses(const Labels& classes);
// The predictor is a log hazard ratio.
std::unique_ptr<Scorer> ScoreHazards();

}  // namespace esdacd
