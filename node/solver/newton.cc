// Newton's method: the sites' Hessians are summed over the tree, and the root takes the step.
#include "node/solver/descent.h"

namespace esdacd {
namespace {

constexpr Index kMaxNewtonDimension = 1000;
constexpr uint64_t kMaxStages = 300;

class Newton : public Method {
 public:
  Newton(const Context& context, Vector start)
      : context_(context), descent_(context), point_(std::move(start)) {
    if (context.objective.dimension() > kMaxNewtonDimension) {
      Reject("--algorithm newton is for at most {} coefficients, and this model has {}",
             kMaxNewtonDimension, context.objective.dimension());
    }
  }

  Task<Solution> Run() override {
    Objective& objective = context_.objective;
    const Index d = objective.dimension();
    while (true) {
      context_.begin_stage();
      context_.host.Observe(point_);
      const Evaluation ours = objective.Evaluate(point_, true);
      objective.Freeze();
      const Vector sum =
          co_await context_.tree.Sum(Concatenate(PackLower(objective.Hessian()), Pack(ours)), 1);
      Vector verdict = context_.tree.is_root() ? Decide(sum) : Vector();
      verdict = co_await context_.tree.Announce(std::move(verdict), 1 + d);
      if (verdict[0] != 0) {
        descent_.solution.site_loss = ours.loss;
        co_return descent_.solution;
      }
      point_ = verdict.tail(d);
    }
  }

  void Visit(Archive& archive) override {
    archive("point", point_);
    descent_.Visit(archive);
  }
  const Vector& estimate() const override { return point_; }

 private:
  // Whether to stop, and the next point.
  Vector Decide(const Vector& sum) {
    const Index d = point_.size();
    const Evaluation pooled = descent_.Unpack(sum.tail(3 * d + 2), point_);
    if (const auto nearer = descent_.Judge(point_, pooled)) return Concatenate(Scalars(0), *nearer);
    const Coordinates coordinates = descent_.CoordinatesFor(pooled);
    Matrix hessian = coordinates.FromHessian(UnpackLower(sum, d)) / context_.sites();
    hessian.diagonal() += coordinates.FromPenalty(context_.penalty / context_.sites());
    const Eigensystem system = Decompose(hessian);
    // The inverse Hessian is root * root', with flat directions left out.
    const double least = context_.job().l2() == 0 ? kFlat : kUnresolved;
    Matrix root(d, d);
    for (Index k = 0; k < d; ++k) {
      const double value = system.values[k];
      root.col(k) = coordinates.ToModel(system.vectors.col(k)) *
                    (value > least ? 1 / std::sqrt(value * context_.sites()) : 0);
    }
    const Vector step = root * (root.transpose() * pooled.gradient);

    Solution& solution = descent_.solution;
    const double before = solution.optimality;
    solution.optimality = Largest(step.cwiseProduct(context_.moments.spread)) /
                          ModelSize(context_, point_, pooled.loss);
    context_.Record(solution);
    solution.suspects = system.vectors.col(0);
    const bool flat = system.values[0] <= least;
    // The step after the first one within tolerance makes the standard errors as exact as the rest.
    const bool settled = std::max(before, solution.optimality) <= context_.job().tolerance();
    if (descent_.Diverges(coordinates) || (settled && flat && context_.job().l2() == 0)) {
      solution.reason = v1::Model::NO_UNIQUE_OPTIMUM;
    } else if (settled && !flat) {
      solution.reason = v1::Model::CONVERGED;
      solution.covariance = root * root.transpose();
    } else if (settled || descent_.Wandering(coordinates, pooled.gradient) ||
               context_.position.stages >= kMaxStages) {
      if (flat) solution.optimality = 1;
      solution.reason = v1::Model::STALLED;
    }
    return Concatenate(Scalars(solution.reason), point_ - step);
  }

  const Context& context_;
  Descent descent_;
  Vector point_;
};

}  // namespace

std::unique_ptr<Method> MakeNewton(const Context& context, Vector start) {
  return std::make_unique<Newton>(context, std::move(start));
}

}  // namespace esdacd
