#include "node/study/inference/closing.h"

#include "node/solver/pooled_inverse.h"
#include "node/study/inference/aliasing.h"

namespace esdacd {
namespace {

// Shortens a step, since the classes' intercepts pull on each other.
constexpr double kCoupledStep = 0.7;
// A relative gain that changes no printed digit of the deviance.
constexpr double kNullFall = 1e-12;
constexpr double kSettled = 1e-14;  // A decrement that leaves 1e-7 of a standard error.

using Question = ClosingSums::Question;
using Answer = ClosingSums::Answer;

constexpr int kMostClosingSums = 80;  // Each takes a factor of e from a vanishing curvature.
constexpr double kMostOff = 100;      // In standard errors, over the tolerance.
constexpr int kMostPolishes = 2;      // Each squares the error.
constexpr double kOvershot =
    100;  // A decrement beyond this, and twice the last, is from too long a step.
// A direction that has kept less than this share of its curvature runs off to infinity.
constexpr double kVanished = 1e-9;

class Closing {
 public:
  Closing(const Regression& problem, const Layout& layout, ClosingSums& sums, Solution& solution)
      : problem_(problem),
        layout_(layout),
        sums_(sums),
        solution_(solution),
        null_point_(problem.moments.null_point) {}

  Task<std::optional<Evidence>> Run() {
    co_await Measure(solution_.point);
    if (solution_.reason == v1::Model::CONVERGED) co_await Polish();
    solution_.tally = last_.tally;
    if (solution_.reason == v1::Model::NO_UNIQUE_OPTIMUM) co_await Explain();
    if (evidence_.root.rows() == 0) co_return std::nullopt;
    evidence_.residuals = last_.residuals;
    evidence_.clusters = last_.clusters.sum();
    if (last_.scatter.size() > 0)
      evidence_.scatter = UnpackLower(last_.scatter, problem_.dimension());
    co_await FitNullModel();
    co_return std::move(evidence_);
  }

 private:
  Task<> Measure(Vector point) {
    Question question{Question::kAll, std::move(point), null_point_, {}};
    last_ = co_await sums_.Ask(std::move(question));
  }
  Matrix Hessian() const { return UnpackLower(last_.hessian, problem_.dimension()); }

  // With next to no noise, a point within the tolerance may still be many standard errors off.
  Task<> Polish() {
    for (int step = 0;; ++step) {
      const Matrix hessian = Hessian();
      const PooledInverse inverse(problem_, Descent(problem_).CoordinatesFor(hessian), hessian);
      evidence_.root = inverse.root;
      if (inverse.flat) solution_.reason = v1::Model::NO_UNIQUE_OPTIMUM;
      // No coefficient is more standard errors off.
      const double off =
          (inverse.root.transpose() * last_.fit.gradient).norm() / problem_.noise(last_.fit.value);
      if (inverse.flat || !(off > kMostOff * problem_.spec.job().tolerance()) ||
          step == kMostPolishes)
        co_return;
      solution_.point -= inverse.Times(last_.fit.gradient);
      co_await Measure(solution_.point);
      solution_.objective = last_.fit.value;
    }
  }

  // The starting intercepts are the best ones, unless there is an offset.
  Task<> FitNullModel() {
    Evaluation null = last_.null;
    for (int sum = 0; sum < kMostClosingSums && problem_.spec.intercept(); ++sum) {
      double fall = 0;
      for (Index at = 0; at < null_point_.size(); at += problem_.block) {
        const double step = null.gradient[at] / std::max(null.diagonal[at], kTiny);
        fall += step * null.gradient[at] / 2;
        null_point_[at] -=
            std::clamp(step, -1.0, 1.0) * (problem_.objective->outputs() > 1 ? kCoupledStep : 1);
      }
      if (problem_.objective->quadratic() || fall <= kNullFall * std::abs(null.value)) break;
      Question question{Question::kNullModel, {}, null_point_, {}};
      const Answer answer = co_await sums_.Ask(std::move(question));
      null = answer.null;
    }
    evidence_.null_objective = null.value;
  }

  std::vector<Index> FreeInListedOrder() const {
    std::vector<Index> order;
    for (Index at = 0; at < problem_.dimension(); at += problem_.block) {
      if (layout_.intercept()) order.push_back(at);
      for (const Layout::Feature& feature : layout_.Features()) {
        if (feature.slot >= 0 && problem_.moments.spread[at + feature.slot] > 0)
          order.push_back(at + feature.slot);
      }
    }
    return order;
  }

  // Aliasing shows at the null model, where no row has lost its curvature yet.
  Task<> Explain() {
    evidence_.root = {};
    co_await Measure(null_point_);
    const Coordinates coordinates = Descent(problem_).CoordinatesFor(Hessian());
    const Aliasing aliasing(coordinates.FromHessian(Hessian()) / problem_.sites, coordinates,
                            FreeInListedOrder());
    if (!aliasing.aliased.empty()) {
      Question question{Question::kCurvature, {}, null_point_, aliasing.probe};
      const Answer answer = co_await sums_.Ask(std::move(question));
      if (answer.curvature / problem_.sites > aliasing.probe_noise) {
        Stall(coordinates.FromModel(aliasing.probe));
        co_return;
      }
    }
    evidence_.aliased = aliasing.aliased;
    evidence_.finite = aliasing.basis / std::sqrt(problem_.sites);
    co_await Settle(aliasing.Reduce(solution_.point));
  }

  void Stall(Vector suspects) {
    solution_.reason = v1::Model::STALLED;
    solution_.optimality = 1;
    solution_.suspects = std::move(suspects);
  }

  // Newton's steps, until each direction has either converged or lost its curvature.
  Task<> Settle(Vector point) {
    Descent descent(problem_);
    double allowed = kOvershot;
    for (int sum = 0; sum < kMostClosingSums; ++sum) {
      co_await Measure(point);
      const Matrix& basis = evidence_.finite;
      const Eigensystem kept =
          basis.cols() > 0 ? Decompose(basis.transpose() * Hessian() * basis) : Eigensystem();
      const Index vanished = (kept.values.array() < kVanished).count();
      const Index others = kept.values.size() - vanished;
      const Matrix directions = basis * kept.vectors;
      // After an overshoot a direction loses its curvature too, but keeps its slope.
      const Vector slopes = directions.transpose() * last_.fit.gradient;
      const double decrement = slopes.dot(slopes.cwiseQuotient(kept.values.cwiseMax(kVanished)));
      const bool first = descent.solution.point.size() == 0;
      if (decrement > allowed && !problem_.objective->quadratic() && point != null_point_) {
        evidence_.refitted |= first;
        point = first ? null_point_ : Vector((descent.solution.point + point) / 2);
        continue;
      }
      if (std::optional<Vector> nearer = descent.Backtrack(point, last_.fit)) {
        point = std::move(*nearer);
        continue;
      }
      allowed = kOvershot + 2 * decrement;
      const Matrix root = directions.rightCols(others) *
                          kept.values.tail(others).cwiseSqrt().cwiseInverse().asDiagonal();
      const Vector whitened = root.transpose() * last_.fit.gradient;
      if (problem_.objective->quadratic() ? sum == 0 : whitened.squaredNorm() > kSettled) {
        point -= root * whitened;
        continue;
      }
      if (vanished == 0 && evidence_.aliased.empty()) {
        if (!evidence_.refitted) {
          Stall(solution_.suspects);
          break;
        }
        solution_.optimality =
            problem_.Length(root * whitened) / problem_.SizeAt(point, last_.fit.value);
        solution_.reason = solution_.optimality <= problem_.spec.job().tolerance()
                               ? v1::Model::CONVERGED
                               : v1::Model::STALLED;
      }
      evidence_.root = root;
      evidence_.infinite = directions.leftCols(vanished);
      evidence_.finite = directions.rightCols(others);
      solution_.point = point;
      solution_.objective = last_.fit.value;
      solution_.tally = last_.tally;
      break;
    }
  }

  const Regression& problem_;
  const Layout& layout_;
  ClosingSums& sums_;
  Solution& solution_;
  Vector null_point_;
  Answer last_;
  Evidence evidence_;
};

}  // namespace

Task<std::optional<Evidence>> Close(const Regression& problem, const Layout& layout,
                                    ClosingSums& sums, Solution& solution) {
  Closing closing(problem, layout, sums, solution);
  co_return co_await closing.Run();
}

}  // namespace esdacd
