#include "tests/unit/hard_problems.h"

#include <Eigen/Cholesky>
#include <numeric>

#include "common/base/random.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

using Exact = long double;
using ExactMatrix = Eigen::Matrix<Exact, Eigen::Dynamic, Eigen::Dynamic>;
using ExactVector = Eigen::Matrix<Exact, Eigen::Dynamic, 1>;

double DrawCount(double mean, Random& random) {
  if (mean > 50) return std::max(0.0, std::round(mean + std::sqrt(mean) * random.Normal()));
  double count = 0;
  double time = 0;
  while ((time += random.Exponential()) < mean) ++count;
  return count;
}

// A textbook fit, which shares no code with the product. `x` has a first column of ones, and `y`
// one column for each score. Softmax adds a class with the score 0, unless `all_classes`.
struct PooledFit {
  struct Terms {
    Exact loss = 0;
    ExactVector gradient;
    ExactMatrix hessian;
  };

  Terms At(const ExactVector& w) const {
    const Index d = x.cols();
    const Index scores = y.cols();
    Terms terms{w.dot(penalty.cwiseProduct(w)) / 2, penalty.cwiseProduct(w), penalty.asDiagonal()};
    terms.loss += tilt.dot(w);
    terms.gradient += tilt;
    for (Index i = 0; i < x.rows(); ++i) {
      ExactVector u(scores);
      for (Index k = 0; k < scores; ++k) u[k] = x.row(i).dot(w.segment(k * d, d));
      ExactVector mean = model == "linear" ? u : ExactVector(u.array().exp());
      const bool classes = model != "linear" && model != "poisson";
      const Exact total = classes ? mean.sum() + (all_classes ? 0 : 1) : 1;
      terms.loss += (classes             ? std::log(total)
                     : model == "linear" ? u[0] * u[0] / 2
                                         : mean[0]) -
                    y.row(i).dot(u);
      mean /= total;
      for (Index a = 0; a < scores * d; ++a) {
        const Index k = a / d;
        terms.gradient[a] += (mean[k] - y(i, k)) * x(i, a % d);
        for (Index l = 0; l <= k; ++l) {
          const Exact weight =
              model == "linear" ? 1 : mean[k] * ((k == l ? 1 : 0) - (classes ? mean[l] : 0));
          for (Index j = 0; j < d; ++j)
            terms.hessian(a, l * d + j) += weight * x(i, a % d) * x(i, j);
        }
      }
    }
    return terms;
  }

  std::optional<ExactVector> Solve() const {
    ExactVector w = ExactVector::Zero(penalty.size());
    if (model == "poisson") w[0] = std::log(y.mean());
    Terms here = At(w);
    for (int iteration = 0; iteration < 100; ++iteration) {
      const Eigen::LLT<ExactMatrix> factor(here.hessian);
      if (factor.info() != Eigen::Success) return std::nullopt;
      ExactVector step = factor.solve(here.gradient);
      const Exact pivot = factor.matrixLLT().diagonal().minCoeff();
      if (step.norm() <= 1e-9 * w.norm())
        return pivot > 1e-6 ? std::optional<ExactVector>(w - step) : std::nullopt;
      Terms next = At(w - step);
      while (!(next.loss <= here.loss + 1e-13 * std::abs(here.loss))) next = At(w - (step /= 2));
      w -= step;
      here = next;
    }
    return std::nullopt;
  }

  // Only the optimum's own signs give a solution that keeps them, and that no other coefficient
  // would improve.
  std::optional<ExactVector> SolveLasso(const ExactVector& weights,
                                        const ExactVector& signs) const {
    PooledFit smooth = *this;
    smooth.tilt = weights.cwiseProduct(signs);
    for (Index j = 1; j < x.cols(); ++j) {
      if (signs[j] != 0) continue;
      smooth.x.col(j).setZero();
      smooth.penalty[j] = 1;
    }
    std::optional<ExactVector> w = smooth.Solve();
    if (!w) return w;
    const ExactVector slope = At(*w).gradient;
    for (Index j = 1; j < x.cols(); ++j) {
      if (signs[j] == 0 ? std::abs(slope[j]) > weights[j] : signs[j] * (*w)[j] <= 0)
        return std::nullopt;
    }
    return w;
  }

  std::string model;
  bool all_classes;
  ExactMatrix x;
  ExactMatrix y;
  ExactVector penalty;
  ExactVector tilt = ExactVector::Zero(penalty.size());
};

}  // namespace

HardProblem::HardProblem(uint64_t seed, std::optional<int> sites)
    : trouble(static_cast<Trouble>(seed % kTroubles)) {
  Random random(seed, Purpose::kData);
  const auto pick = [&](auto... choices) {
    return std::array{choices...}[random.Below(sizeof...(choices))];
  };
  const bool wild = trouble == Trouble::kWildCounts;
  job.set_model(wild ? "poisson"
                : trouble == Trouble::kOneClass
                    ? pick("logistic", "logistic", "multinomial")
                    : pick("linear", "logistic", "logistic", "poisson", "multinomial"));
  job.set_l2(pick(0.0, 1e-2, 1.0, 1.0));
  job.set_topology(pick("auto", "auto", "ring", "path", "grid", "star", "complete", "hypercube"));
  job.set_schedule(pick("shuffled", "shuffled", "shuffled", "matchings", "edges", "cyclic"));
  job.set_seed(seed);
  sites_ = pick(2, 3, 4, 5, 8, 12);
  if (trouble == Trouble::kDistantLevel) {
    job.set_topology(pick("path", "ring", "grid", "auto"));
    sites_ = pick(6, 8, 12, 16);
  }

  sites_ = sites.value_or(sites_);
  const int rows = pick(200, 400, 800);
  const int columns = pick(2, 4, 8);
  const auto normals = [&](Index a, Index b) -> Matrix {
    return Matrix::NullaryExpr(a, b, [&] { return random.Normal(); });
  };
  for (int i = 0; i < rows; ++i) {
    const int others = 1 + i % (sites_ - 1);
    owners_.push_back(trouble == Trouble::kThreeRows
                          ? (i < 3 * (sites_ / 2) ? i / 3 : sites_ / 2 + i % ((sites_ + 1) / 2))
                      : trouble == Trouble::kGiant ? (i < std::max(rows / 20, sites_) ? others : 0)
                                                   : i * sites_ / rows);
    const bool far =
        owners_[i] == 0 || owners_[i] == (job.topology() == "ring" ? sites_ / 2 : sites_ - 1);
    levels_.push_back(trouble == Trouble::kDistantLevel ? (far && i % 2 == 0 ? 2 : i % 3 / 2)
                                                        : static_cast<int>(random.Below(5) / 2));
  }
  Matrix causes = normals(rows, columns);
  if (trouble == Trouble::kUnlike || wild) {
    const Matrix scales = (0.7 * normals(sites_, columns)).array().exp();
    const Matrix shifts = normals(sites_, columns);
    for (int i = 0; i < rows; ++i)
      causes.row(i) =
          (causes.row(i) + shifts.row(owners_[i])).cwiseProduct(scales.row(owners_[i])) / 2;
  }
  const Matrix effects =
      normals(columns, 2) * (wild ? 2 : pick(0.5, 1.0, 2.0)) / std::sqrt(columns);
  const Matrix level_effects = normals(3, 2) / 2;
  const double base = wild ? pick(-2.0, 0.0, 4.0) : pick(0.0, 0.0, -2.0);
  targets_.resize(rows);
  for (int i = 0; i < rows; ++i) {
    const Vector u =
        (causes.row(i).lazyProduct(effects) + level_effects.row(levels_[i])).array() + base;
    const auto gumbel = [&] { return -std::log(random.Exponential()); };
    if (job.model() == "linear") {
      targets_[i] = 1000 * (u[0] + random.Normal());
    } else if (job.model() == "poisson") {
      targets_[i] =
          DrawCount(std::exp(std::min(u[0] + (wild ? 1.5 * random.Normal() : 0), 16.0)), random);
    } else {
      Vector scores = Scalars(0, u[0], u[1]).head(job.model() == "logistic" ? 2 : 3);
      for (double& score : scores) score += gumbel();
      targets_[i] =
          static_cast<double>(std::max_element(scores.begin(), scores.end()) - scores.begin());
    }
  }
  if (trouble == Trouble::kOneClass) {
    std::vector<int> order(rows);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](int i) { return targets_[i]; });
    for (int i = 0; i < rows; ++i) owners_[order[i]] = i * sites_ / rows;
  }
  numbers_ = causes;
  const double apart = trouble == Trouble::kCollinear ? pick(1e-2, 1e-3, 1e-4) : 1;
  for (int j = columns - 1; j >= 0; --j) {
    if (j > 0) numbers_.col(j) = apart * causes.col(j) + causes.col(0);
    numbers_.col(j) =
        (numbers_.col(j).array() + 5 * random.Normal()) * std::pow(10, 5 * random.Uniform() - 2);
  }
}

void HardProblem::Spoil() {
  job.set_l2(0);
  const uint64_t way = job.model() == "linear" ? 0 : job.seed() / kTroubles % 3;
  const double middle = numbers_.col(0).mean();
  for (Index i = 0; i < targets_.size(); ++i) {
    if (way == 0) {
      numbers_(i, 1) = 2 * numbers_(i, 0);
    } else if (way == 1 || job.model() == "poisson") {
      targets_[i] = levels_[i] == static_cast<int>(job.seed() % 3) ? 0 : targets_[i];
    } else {
      targets_[i] = numbers_(i, 0) > middle ? 1 : 0;
    }
  }
}

void HardProblem::Scatter() {
  Random random(job.seed(), Purpose::kSplit);
  sites_ = 3 + static_cast<int>(random.Below(22));
  const double skew = 2 * random.Uniform();
  const double unlike = random.Below(2) == 0 ? 0 : 2 * random.Uniform();
  const Index columns = numbers_.cols();
  const Index seen =
      random.Below(2) == 0 ? columns : 1 + columns / sites_ + static_cast<Index>(random.Below(2));
  const Vector sizes =
      Vector::NullaryExpr(sites_, [&] { return std::exp(skew * random.Normal()); });
  const Matrix scales =
      Matrix::NullaryExpr(sites_, columns, [&] { return std::exp(unlike * random.Normal()); });
  const Vector means = numbers_.colwise().mean();
  double end = 0;
  for (int site = 0, row = 0; site < sites_; ++site) {
    end += sizes[site] / sizes.sum() * static_cast<double>(numbers_.rows() - sites_) + 1;
    for (; row < std::lround(end); ++row) {
      owners_[row] = site;
      for (Index j = 0; j < columns; ++j) {
        const bool sees = (j + columns - site * columns / sites_) % columns < seen;
        numbers_(row, j) = sees ? (numbers_(row, j) - means[j]) * scales(site, j) : 0;
      }
    }
  }
}

void HardProblem::MergeClasses() {
  if (job.model() != "multinomial") return;
  job.set_model("logistic");
  targets_ = targets_.cwiseMin(1);
}

void HardProblem::AddLasso() {
  MergeClasses();
  Random random(job.seed(), Purpose::kProbe);
  job.set_standardize(random.Below(3) > 0);
  job.set_l1(std::pow(10, 3 * random.Uniform() - 1) * (job.model() == "linear" ? 1000 : 1));
}

Network HardProblem::MakeNetwork() const {
  const Spec spec(job);
  return Network(MakePlan(spec, BuildGraph(spec, NumberedNames(sites_))));
}

World::Loader HardProblem::MakeLoader() const {
  return [this](int site) {
    std::string text;
    for (Index j = 0; j < numbers_.cols(); ++j) text += fmt::format("x{},", j);
    text += "ward,y\n";
    for (Index i = 0; i < numbers_.rows(); ++i) {
      if (owners_[i] != site) continue;
      for (const double cell : numbers_.row(i)) text += fmt::format("{},", cell);
      text += fmt::format("w{},{}\n", levels_[i], targets_[i]);
    }
    return TableOf(text);
  };
}

v1::Model HardProblem::Fit() const { return FitOn(MakeNetwork(), MakeLoader()); }

std::optional<double> HardProblem::ErrorOf(const v1::Model& model) const {
  const Index rows = numbers_.rows();
  const Index columns = numbers_.cols();
  const int first_level = job.l2() == 0 ? 1 : 0;
  const Index d = 1 + columns + 3 - first_level;
  const int runs = std::max(1, model.intercepts_size());
  const bool all_classes = runs > 1 && job.l2() > 0;
  const Index scores = runs == 1 || all_classes ? runs : runs - 1;
  PooledFit fit{job.model(), all_classes, ExactMatrix::Zero(rows, d),
                ExactMatrix::Zero(rows, scores), ExactVector::Zero(d * scores)};
  for (Index i = 0; i < rows; ++i) {
    fit.x(i, 0) = 1;
    for (Index j = 0; j < columns; ++j) fit.x(i, 1 + j) = numbers_(i, j);
    if (levels_[i] >= first_level) fit.x(i, 1 + columns + levels_[i] - first_level) = 1;
    for (Index k = 0; k < scores; ++k) {
      fit.y(i, k) = runs == 1                                               ? targets_[i]
                    : targets_[i] == static_cast<double>(k + runs - scores) ? 1
                                                                            : 0;
    }
  }
  ExactVector spread = ExactVector::Ones(d);
  ExactVector lasso = ExactVector::Zero(d);
  ExactVector signs = lasso;
  for (Index j = 1; j < d; ++j) {
    fit.x.col(j).array() -= fit.x.col(j).mean();
    spread[j] = fit.x.col(j).norm() / std::sqrt(rows);
    fit.x.col(j) /= spread[j];
    const Exact unit = job.standardize() ? 1 : 1 / spread[j];
    for (Index k = 0; k < scores; ++k) fit.penalty[k * d + j] = job.l2() * unit * unit;
    lasso[j] = job.l1() * unit;
    const double found = model.coefficients(static_cast<int>(j - 1));
    signs[j] = found > 0 ? 1 : found < 0 ? -1 : 0;
  }
  // The classes' intercepts may all move together, so one is tied down.
  if (all_classes) fit.penalty[0] = 1;
  const std::optional<ExactVector> best = job.l1() > 0 ? fit.SolveLasso(lasso, signs) : fit.Solve();
  if (!best) return std::nullopt;
  Exact error = 0;
  Exact size = 1e-3;
  for (Index k = 0; k < scores; ++k) {
    for (Index j = 1; j < d; ++j) {
      const double found =
          model.coefficients(static_cast<int>((k + runs - scores) * (d - 1) + j - 1));
      error = std::max(error, std::abs(found * spread[j] - (*best)[k * d + j]));
      size = std::max(size, std::abs((*best)[k * d + j]));
    }
  }
  return static_cast<double>(error / size);
}

std::string HardProblem::Describe() const {
  return fmt::format("seed {}: trouble {}, {}, l1 {}, l2 {}, {} by {}, {} of {}, {}", job.seed(),
                     static_cast<int>(trouble), job.model(), job.l1(), job.l2(), numbers_.rows(),
                     numbers_.cols(), job.topology(), sites_, job.schedule());
}

}  // namespace esdacd
