// Newton's method: the sites' Hessians are summed over the tree, and the root takes the step.
#include "node/solver/lasso_outlook.h"
#include "node/solver/method.h"
#include "node/solver/pooled_inverse.h"

namespace esdacd {
namespace {

constexpr Index kMaxNewtonDimension = 1000;
constexpr uint64_t kMaxStages = 300;

struct NewtonSum {
  Parts parts() {
    Parts all = Summands(evaluation);
    all.insert(all.begin(), hessian);
    return all;
  }

  // Packed.
  Vector hessian;
  Evaluation evaluation;
};

struct NewtonStep {
  Parts parts() { return {stop, point}; }

  // The reason, or 0 to go on.
  double stop;
  Vector point;
};

class Newton : public Method {
 public:
  Newton(const Problem& problem, Tree& tree, Progress& progress, Vector start)
      : problem_(problem),
        tree_(tree),
        progress_(progress),
        descent_(problem),
        point_(std::move(start)) {
    if (problem.dimension() > kMaxNewtonDimension) {
      Reject("--algorithm newton is for at most {} coefficients, and this model has {}",
             kMaxNewtonDimension, problem.dimension());
    }
  }

  Task<Solution> Run() override {
    Objective& objective = *problem_.objective;
    while (true) {
      progress_.BeginStage();
      progress_.Observe(point_);
      NewtonSum sum;
      sum.evaluation = objective.Evaluate(point_, true);
      descent_.solution.site_loss = sum.evaluation.loss;
      objective.Freeze();
      sum.hessian = PackLower(objective.Hessian());
      co_await tree_.Sum(sum.parts());
      NewtonStep next = tree_.is_root() ? Decide(sum) : NewtonStep{0, point_};
      co_await tree_.Announce(next.parts());
      if (next.stop != 0) co_return descent_.solution;
      point_ = next.point;
    }
  }

  void Visit(Archive& archive) override {
    archive("point", point_);
    descent_.Visit(archive);
  }
  const Vector& estimate() const override { return point_; }

 private:
  NewtonStep Decide(NewtonSum& sum) {
    Evaluation& pooled = sum.evaluation;
    problem_.AddPenalty(pooled, point_);
    if (const auto nearer = descent_.Judge(point_, pooled)) return {0, *nearer};
    const Coordinates coordinates = descent_.CoordinatesFor(pooled);
    const Matrix hessian = UnpackLower(sum.hessian, point_.size());
    std::optional<LassoOutlook> lasso;
    if (problem_.spec.lasso())
      pooled.gradient = lasso.emplace(problem_, hessian, point_, pooled.gradient).pull;
    const PooledInverse inverse(problem_, lasso ? coordinates.Within(lasso->in_play) : coordinates,
                                hessian);
    const Vector step = inverse.Times(pooled.gradient);

    Solution& solution = descent_.solution;
    const double before = solution.optimality;
    solution.optimality = Largest(step.cwiseProduct(problem_.moments.spread)) /
                          problem_.ModelSize(point_, pooled.loss);
    progress_.Record(solution.objective, solution.optimality);
    solution.suspects = inverse.flattest;
    const bool flat = inverse.flat;
    // The step after the first one within tolerance makes the standard errors as exact as the rest.
    const bool settled = std::max(before, solution.optimality) <= problem_.job().tolerance();
    if (descent_.Diverges(coordinates) || (settled && flat && !problem_.spec.ridge())) {
      solution.reason = v1::Model::NO_UNIQUE_OPTIMUM;
    } else if (settled && !flat) {
      solution.reason = v1::Model::CONVERGED;
      if (problem_.spec.infers() && !problem_.closes) {
        Evidence& evidence = solution.evidence.emplace();
        evidence.root = inverse.root;
        evidence.null_objective = descent_.first_objective();
      }
    } else if (settled || descent_.Wandering(coordinates, pooled.gradient) ||
               progress_.position.stages >= kMaxStages) {
      if (flat) solution.optimality = 1;
      solution.reason = v1::Model::STALLED;
    }
    return {static_cast<double>(solution.reason), lasso ? lasso->optimum : point_ - step};
  }

  const Problem& problem_;
  Tree& tree_;
  Progress& progress_;
  Descent descent_;
  Vector point_;
};

}  // namespace

std::unique_ptr<Method> MakeNewton(const Problem& problem, Tree& tree, Progress& progress,
                                   Vector start) {
  return std::make_unique<Newton>(problem, tree, progress, std::move(start));
}

}  // namespace esdacd
