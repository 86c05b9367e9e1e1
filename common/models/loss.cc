#include "common/models/loss.h"

#include <cmath>
#include <limits>

namespace esdacd {
namespace {

class Squared : public Loss {
 public:
  double Evaluate(const double* u, double y, double* first, double* second) const override {
    *first = *u - y;
    *second = 1;
    return 0.5 * *first * *first;
  }
  double MaxCurvature() const override { return 1; }
  bool quadratic() const override { return true; }
  double Link(double mean) const override { return mean; }
};

class Logistic : public Loss {
 public:
  double Evaluate(const double* u, double y, double* first, double* second) const override {
    // In terms of the wrong class's score, nothing cancels when the fit is nearly perfect.
    const double sign = y > 0 ? -1 : 1;
    const double wrong = sign * *u;
    const double small = std::exp(-std::abs(wrong));
    const double large = 1 / (1 + small);
    *first = sign * (wrong > 0 ? large : small * large);
    *second = small * large * large;
    return std::max(wrong, 0.0) + std::log1p(small);
  }
  double MaxCurvature() const override { return 0.25; }
  double Link(double mean) const override { return std::log(mean / (1 - mean)); }
};

class Poisson : public Loss {
 public:
  double Evaluate(const double* u, double y, double* first, double* second) const override {
    // The cap keeps a wild trial step finite, so that it can be summed and turned down.
    *second = std::exp(std::min(*u, 200.0));
    *first = *second - y;
    return *second - y * *u;
  }
  double MaxCurvature() const override { return std::numeric_limits<double>::infinity(); }
  double Link(double mean) const override { return std::log(mean); }
  double Saturated(double y) const override { return y > 0 ? y - y * std::log(y) : 0; }
};

// Adding one number to all classes' scores changes nothing, so K classes have K - 1 predictors.
// With a penalty the optimal scores sum to zero, and an orthonormal basis of such scores keeps the
// penalty as it is. Without one, the first class is the reference.
class Softmax : public Loss {
 public:
  Softmax(Index classes, bool penalised) : contrasts_(Matrix::Zero(classes, classes - 1)) {
    for (Index k = 1; k < classes; ++k) {
      const auto size = static_cast<double>(k);
      const double norm = std::sqrt(size * (size + 1));
      if (penalised) contrasts_.col(k - 1).head(k).setConstant(-1 / norm);
      contrasts_(k, k - 1) = penalised ? size / norm : 1;
    }
  }

  Index outputs() const override { return contrasts_.cols(); }

  double Evaluate(const double* u, double y, double* first, double* second) const override {
    const Index n = outputs();
    const auto label = static_cast<Index>(y);
    Vector scores = contrasts_.lazyProduct(Vector::Map(u, n));
    scores.array() -= scores.maxCoeff();
    Vector share = scores.array().exp();
    const double total = share.sum();
    share /= total;
    // Measured from the row's own class, nothing cancels when the fit is nearly perfect.
    Matrix spread = contrasts_.rowwise() - contrasts_.row(label);
    const Vector mean = spread.transpose().lazyProduct(share);
    spread.rowwise() -= mean.transpose();
    const Matrix weighted = share.asDiagonal() * spread;
    Vector::Map(first, n) = mean;
    Matrix::Map(second, n, n) = spread.transpose().lazyProduct(weighted);
    return std::log(total) - scores[label];
  }

  double MaxCurvature() const override { return 0.5; }
  Matrix Contrasts() const override { return contrasts_; }

 private:
  Matrix contrasts_;
};

}  // namespace

std::unique_ptr<Loss> MakeLoss(const v1::Job& job, int classes) {
  if (job.model() == "logistic") return std::make_unique<Logistic>();
  if (job.model() == "poisson") return std::make_unique<Poisson>();
  if (job.model() == "multinomial") return std::make_unique<Softmax>(classes, job.l2() > 0);
  return std::make_unique<Squared>();
}

}  // namespace esdacd
