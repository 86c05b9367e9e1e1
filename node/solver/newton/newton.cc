// Newton's method: the sites' Hessians are summed over the tree, and the root takes the step.
#include "node/solver/lasso_outlook.h"
#include "node/solver/method.h"
#include "node/solver/newton/chebyshev.h"
#include "node/solver/pooled_inverse.h"

namespace esdacd {
namespace {

constexpr double kSquaringSlack = 1000;  // A wrong guess at the last step costs only a tally.
// No error is noted, since it may rise for long on the way. So this limits the fit to 300 steps.
constexpr StallWatch kStall{.fall = 1, .patience = 299};
// The root of a double's precision. After a step so small, the error is down to rounding.
constexpr double kNegligibleStep = 0x1p-26;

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

// One problem's way down.
class NewtonWalk {
 public:
  NewtonWalk(const Problem& problem, const Context& context)
      : next{0, problem.start},
        problem_(problem),
        options_(context.options),
        trust_(context.trust),
        descent_(problem),
        corrects_(options_.corrects_steps && problem.function->well_behaved() &&
                  !problem.has_lasso() && !problem.function->quadratic()) {}

  NewtonSum Read() {
    Function& function = *problem_.function;
    NewtonSum sum;
    sum.evaluation = function.Evaluate(next.point, true);
    descent_.solution.own_value = sum.evaluation.value;
    function.Freeze();
    sum.hessian = PackLower(function.Hessian());
    return sum;
  }

  // On the root. If the fit `is_final`, it may end with a step that no sum follows.
  NewtonStep Decide(NewtonSum& sum, const Progress& progress, bool is_final) {
    const Vector& point = next.point;
    Evaluation& pooled = sum.evaluation;
    problem_.AddPenalty(pooled, point);
    Solution& solution = descent_.solution;
    if (const auto nearer = descent_.Backtrack(point, pooled)) {
      trust_.Shrink(problem_, point - solution.point);
      if (!progress.OutOfStages()) return {0, *nearer};
      solution.reason = v1::Model::MAX_UPDATES;
      return {static_cast<double>(solution.reason), solution.point};
    }
    Matrix hessian = UnpackLower(sum.hessian, point.size());
    const bool guarded = !problem_.function->well_behaved();
    if (guarded) hessian = Guarded(std::move(hessian), pooled.gradient);
    const Coordinates coordinates = problem_.function->has_diagonal()
                                        ? descent_.CoordinatesFor(pooled)
                                        : descent_.CoordinatesFor(hessian);
    std::optional<LassoOutlook> lasso;
    if (problem_.has_lasso())
      pooled.gradient = lasso.emplace(problem_, hessian, point, pooled.gradient).pull;
    const PooledInverse inverse(problem_, lasso ? coordinates.Within(lasso->in_play) : coordinates,
                                hessian);
    const Vector step = inverse.Times(pooled.gradient);

    const double before = solution.optimality;
    solution.optimality = guarded && trust_.active() ? 1 : StepSize(step);
    solution.suspects = inverse.flattest;
    const bool flat = inverse.flat;
    const bool negligible = is_final && !flat && solution.optimality <= Negligible();
    // The step after the first one within tolerance makes the standard errors as exact as the rest.
    const bool settled = negligible || std::max(before, solution.optimality) <= options_.tolerance;
    Vector ahead = lasso ? lasso->optimum : point - step;
    if (corrects_ && !flat) {
      hessian.diagonal() += problem_.ridge;
      ahead += chebyshev_.Next(point, std::move(hessian), inverse.root, -step);
    }
    const bool stalled = kStall.Stalled(static_cast<double>(progress.StagesOfMethod()));
    // Any function may lose curvature on its way to a minimum.
    const bool runs_off =
        guarded ? trust_.RanOff(problem_, point) || (stalled && descent_.Diverges(coordinates))
                : descent_.Diverges(coordinates);
    if (runs_off || (settled && flat && !problem_.has_ridge())) {
      // Along a flat direction, a quadratic falls for ever if it falls at all.
      if (runs_off || (guarded && Slopes(coordinates, pooled.gradient)))
        solution.flaw = Solution::kRunsOff;
      solution.reason = v1::Model::NO_UNIQUE_OPTIMUM;
    } else if (settled && !flat) {
      solution.reason = v1::Model::CONVERGED;
      if (negligible) solution.point = ahead;
      solution.inverse_root = inverse.root;
      solution.first_objective = descent_.first_objective();
    } else if (settled || descent_.Wandering(coordinates, pooled.gradient) || stalled) {
      if (flat) solution.optimality = 1;
      solution.reason = v1::Model::STALLED;
    } else if (progress.OutOfStages()) {
      solution.reason = v1::Model::MAX_UPDATES;
    }
    return {static_cast<double>(solution.reason), ahead};
  }

  void Visit(Archive archive) {
    archive("point", next.point);
    if (archive.Has("stop")) archive("stop", next.stop);
    descent_.Visit(archive);
    chebyshev_.Visit(archive.Within("bend"), problem_.dimension());
  }
  const Solution& solution() const { return descent_.solution; }
  // Each step squares the error, or better.
  bool NearlyDone() const {
    return problem_.function->quadratic() ||
           std::pow(solution().optimality, 2) <= kSquaringSlack * Negligible() ||
           solution().optimality <= options_.tolerance;
  }
  Parts parts() { return next.parts(); }

  NewtonStep next;

 private:
  Matrix Guarded(Matrix hessian, const Vector& gradient) const {
    hessian.diagonal() += problem_.ridge;
    hessian = Convexified(std::move(hessian));
    hessian.diagonal() += trust_.Damping(problem_, hessian, next.point, gradient) - problem_.ridge;
    trust_.Widen();
    return hessian;
  }
  bool Slopes(const Coordinates& coordinates, const Vector& gradient) const {
    return coordinates.FromGradient(gradient).norm() * descent_.Leverage(coordinates) >
           problem_.sites;
  }
  // An estimate of the error, and no bound.
  double StepSize(const Vector& step) const {
    return problem_.Length(step) / problem_.SizeAt(next.point, solution().objective);
  }
  double Negligible() const { return std::min(options_.tolerance, kNegligibleStep); }

  const Problem& problem_;
  const SolverOptions& options_;
  TrustRegion& trust_;
  Descent descent_;
  bool corrects_;
  Chebyshev chebyshev_;
};

class Newton : public Method {
 public:
  explicit Newton(const Context& context) : Method(context), may_end_at_root_(!options_.all_stop) {
    walks_.reserve(context.problems.size());
    for (const Problem* problem : context.problems) walks_.emplace_back(*problem, context);
  }

  Task<Solutions> Run() override {
    for (std::vector<NewtonWalk*> open = Open(); !open.empty(); open = Open()) {
      progress_.BeginStage();
      progress_.Observe(estimate());
      std::vector<NewtonSum> sums;
      sums.reserve(open.size());
      for (NewtonWalk* walk : open) sums.push_back(walk->Read());
      co_await tree_.Sum(PartsOfAll(sums));
      std::optional<v1::Tally> tally;
      if (likely_last_ != 0)
        tally = co_await tree_.Gather(options_.make_tally(walks_[0].solution().own_value));
      if (tree_.is_root()) {
        for (size_t i = 0; i < open.size(); ++i)
          open[i]->next = open[i]->Decide(sums[i], progress_, may_end_at_root_);
        std::vector<const Solution*> all;
        all.reserve(walks_.size());
        for (const NewtonWalk& walk : walks_) all.push_back(&walk.solution());
        progress_.Record(all);
        if (tally && Open().empty()) {
          Solutions solutions(1, walks_[0].solution());
          solutions[0].tally = std::move(tally);
          co_return solutions;
        }
        likely_last_ = may_end_at_root_ && walks_[0].NearlyDone() ? 1 : 0;
      }
      Parts steps = PartsOfAll(walks_);
      if (may_end_at_root_) steps.emplace_back(likely_last_);
      co_await tree_.Announce(std::move(steps));
    }
    Solutions solutions;
    for (const NewtonWalk& walk : walks_) solutions.push_back(walk.solution());
    co_return solutions;
  }

  void Visit(Archive& archive) override {
    for (size_t i = 0; i < walks_.size(); ++i) walks_[i].Visit(archive.Numbered(i));
    if (archive.Has("likely_last")) archive("likely_last", likely_last_);
  }
  const Vector& estimate() const override { return walks_[0].next.point; }

 private:
  std::vector<NewtonWalk*> Open() {
    std::vector<NewtonWalk*> open;
    for (NewtonWalk& walk : walks_) {
      if (walk.next.stop == 0) open.push_back(&walk);
    }
    return open;
  }

  std::vector<NewtonWalk> walks_;
  // With no work to follow, the tallies travel beside a sum that is likely the last, and the others
  // learn of the end from the model.
  bool may_end_at_root_;
  double likely_last_ = 0;
};

}  // namespace

std::unique_ptr<Method> MakeNewton(const Context& context) {
  return std::make_unique<Newton>(context);
}

}  // namespace esdacd
