#include "common/models/scorer.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "common/math/ranking.h"

namespace esdacd {
namespace {

class MeanScorer : public Scorer {
 public:
  explicit MeanScorer(double (*mean_at)(double)) : mean_at_(mean_at) {}

  std::vector<std::string> Heading() const override { return {"prediction"}; }

  Matrix Bounds(const Vector& predictors, const Matrix& covariance, double width) const override {
    const double reach = width * std::sqrt(std::max(0.0, covariance(0, 0)));
    return Scalars(mean_at_(predictors[0] - reach), mean_at_(predictors[0] + reach));
  }

  Prediction Predict(Vector predictors, const Observation& seen) override {
    const double target = seen.target;
    const double mean = mean_at_(predictors[0]);
    if (!std::isnan(target)) {
      ++known_;
      squares_ += (mean - target) * (mean - target);
    }
    return {std::nullopt, Scalars(mean)};
  }

  Measures Measure() const override {
    return {{"rows_with_target", known_}, {"rmse", std::sqrt(squares_ / known_)}};
  }

 private:
  double (*mean_at_)(double);
  double known_ = 0;
  double squares_ = 0;
};

class HazardScorer : public MeanScorer {
 public:
  HazardScorer() : MeanScorer([](double u) { return std::exp(u); }) {}

  Prediction Predict(Vector predictors, const Observation& seen) override {
    if (!std::isnan(seen.target + seen.time))
      scored_.push_back({predictors[0], seen.time, seen.target > 0});
    return MeanScorer::Predict(predictors, seen);
  }
  Measures Measure() const override {
    const Pairs pairs = CountPairs(scored_);
    return {{"rows_with_target", scored_.size()},
            {"concordance", pairs.concordant / pairs.comparable}};
  }

 private:
  std::vector<Survivor> scored_;
};

class ClassScorer : public Scorer {
 public:
  explicit ClassScorer(Labels classes) : classes_(std::move(classes)) {}

  std::vector<std::string> Heading() const override {
    if (binary()) return {"prediction", "probability"};
    std::vector<std::string> heading = {"prediction"};
    for (const std::string& label : classes_) heading.push_back("probability=" + label);
    return heading;
  }

  // By the delta method, on the log odds of each class against all the others.
  Matrix Bounds(const Vector& predictors, const Matrix& covariance, double width) const override {
    const Vector scores = ScoresOf(predictors);
    Matrix bounds(2, scores.size());
    for (Index k = 0; k < scores.size(); ++k) {
      Vector others = scores;
      others[k] = -std::numeric_limits<double>::infinity();
      const double top = others.maxCoeff();
      others = (others.array() - top).exp();
      const double log_odds = scores[k] - top - std::log(others.sum());
      const Vector slope =
          (Vector::Unit(scores.size(), k) - others / others.sum()).tail(predictors.size());
      const double reach = width * std::sqrt(std::max(0.0, slope.dot(covariance * slope)));
      bounds.col(k) =
          Scalars(1 / (1 + std::exp(reach - log_odds)), 1 / (1 + std::exp(-reach - log_odds)));
    }
    return bounds.rightCols(binary() ? 1 : scores.size());
  }

  Prediction Predict(Vector predictors, const Observation& seen) override {
    const double target = seen.target;
    const Vector scores = ScoresOf(predictors);
    Index best = 0;
    const double top = scores.maxCoeff(&best);
    const double log_total = top + std::log((scores.array() - top).exp().sum());
    if (!std::isnan(target)) {
      correct_ += static_cast<double>(best) == target ? 1 : 0;
      loss_ += log_total - scores[static_cast<Index>(target)];
      scored_.push_back({scores[1] - scores[0], target, 1 - target});
    }
    Vector probabilities = scores.tail(binary() ? 1 : scores.size());
    for (double& entry : probabilities) entry = std::exp(entry - log_total);
    return {best, probabilities};
  }

  Measures Measure() const override {
    const auto known = static_cast<double>(scored_.size());
    return {{"rows_with_target", known},
            {"accuracy", correct_ / known},
            {"auc", binary() ? AreaUnderCurve(scored_) : NAN},
            {"log_loss", loss_ / known}};
  }

 private:
  static Vector ScoresOf(const Vector& predictors) {
    return predictors.size() == 1 ? Scalars(0, predictors[0]) : predictors;
  }
  bool binary() const { return classes_.size() == 2; }

  Labels classes_;
  double correct_ = 0;
  double loss_ = 0;
  std::vector<Marked> scored_;
};

}  // namespace

std::unique_ptr<Scorer> ScoreMeans(double (*mean_at)(double)) {
  return std::make_unique<MeanScorer>(mean_at);
}

std::unique_ptr<Scorer> ScoreHazards() { return std::make_unique<HazardScorer>(); }

std::unique_ptr<Scorer> ScoreClasses(const Labels& classes) {
  return std::make_unique<ClassScorer>(classes);
}

}  // namespace esdacd
