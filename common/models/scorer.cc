#include "common/models/scorer.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace esdacd {
namespace {

// The chance that a row of class 1 scores above one of class 0, with ties counting half.
double AreaUnderCurve(std::vector<std::pair<double, bool>> scored) {
  std::ranges::sort(scored);
  double negatives = 0;
  double positives = 0;
  double wins = 0;
  for (size_t i = 0; i < scored.size();) {
    std::array<double, 2> tied = {0, 0};
    for (const double score = scored[i].first; i < scored.size() && !(scored[i].first > score);
         ++i) {
      ++tied[scored[i].second ? 1 : 0];
    }
    wins += tied[1] * (negatives + tied[0] / 2);
    negatives += tied[0];
    positives += tied[1];
  }
  return wins / (negatives * positives);
}

class MeanScorer : public Scorer {
 public:
  explicit MeanScorer(double (*mean_at)(double)) : mean_at_(mean_at) {}

  std::vector<std::string> Heading() const override { return {"prediction"}; }

  Prediction Predict(Vector predictors, double target) override {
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

class ClassScorer : public Scorer {
 public:
  explicit ClassScorer(Labels classes) : classes_(std::move(classes)) {}

  std::vector<std::string> Heading() const override {
    if (binary()) return {"prediction", "probability"};
    std::vector<std::string> heading = {"prediction"};
    for (const std::string& label : classes_) heading.push_back("probability=" + label);
    return heading;
  }

  Prediction Predict(Vector predictors, double target) override {
    const Vector scores =
        predictors.size() == 1 ? Scalars(0, predictors[0]) : std::move(predictors);
    Index best = 0;
    const double top = scores.maxCoeff(&best);
    const double log_total = top + std::log((scores.array() - top).exp().sum());
    if (!std::isnan(target)) {
      correct_ += static_cast<double>(best) == target ? 1 : 0;
      loss_ += log_total - scores[static_cast<Index>(target)];
      scored_.emplace_back(scores[1] - scores[0], target > 0);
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
  bool binary() const { return classes_.size() == 2; }

  Labels classes_;
  double correct_ = 0;
  double loss_ = 0;
  std::vector<std::pair<double, bool>> scored_;
};

}  // namespace

std::unique_ptr<Scorer> ScoreMeans(double (*mean_at)(double)) {
  return std::make_unique<MeanScorer>(mean_at);
}

std::unique_ptr<Scorer> ScoreClasses(const Labels& classes) {
  return std::make_unique<ClassScorer>(classes);
}

}  // namespace esdacd
