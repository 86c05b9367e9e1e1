// The default fit: a series of short, well-conditioned dual solves. docs/method.md explains it.
#include "node/solver/local_solver.h"
#include "node/solver/staged/referee.h"

namespace esdacd {
namespace {

// The local smoothness that a solve is tuned for, in the shared coordinates. Steps depend only on
// the convexity, so a stiffer site is slower to agree but never unstable.
constexpr double kNominalSmoothness = 2;

class Staged : public Method {
 public:
  Staged(const Context& context, Vector start)
      : context_(context),
        objective_(context.objective),
        penalty_share_(context.penalty / context.sites()),
        subspace_(objective_.dimension(), context.tree.is_root()),
        referee_(context, coordinates_, subspace_.capacity()),
        point_(std::move(start)),
        estimate_(point_) {
    coordinates_.width = objective_.design().width;
  }

  Task<Solution> Run() override {
    while (true) {
      if (!solving_) {
        context_.begin_stage();
        const Verdict verdict = co_await Review();
        if (verdict == kStop) co_return referee_.solution();
        if (verdict == kMove) continue;
        StartSolve();
      }
      co_await context_.iterate(solve_end_);
      solving_ = false;
      co_await Step();
    }
  }

  void Visit(Archive& archive) override {
    archive("point", point_);
    archive("estimate", estimate_);
    archive("probing", probing_);
    archive("anchor", anchor_);
    archive("scale", coordinates_.scale);
    archive("centre", coordinates_.centre);
    archive("damping", damping_);
    archive("solve_length", solve_length_);
    archive("slope", slope_);
    archive("solving", solving_);
    archive("solve_start", solve_start_);
    archive("solve_end", solve_end_);
    subspace_.Visit(archive);
    referee_.Visit(archive);
    if (archive.reading() && anchor_.size() > 0) {
      objective_.Evaluate(anchor_, false);
      objective_.Freeze();
      Factor();
    }
  }
  const Vector& estimate() const override { return estimate_; }

 private:
  // Sums the objective at the point, and acts on what the root makes of it.
  Task<Verdict> Review() {
    const Index d = objective_.dimension();
    Evaluation ours;
    if (probing_) {
      ours = {0, objective_.HessianTimes(point_), Vector::Zero(d), Vector::Zero(d), 0};
    } else {
      context_.host.Observe(point_);
      ours = objective_.Evaluate(point_, true);
      referee_.solution().site_loss = ours.loss;
    }
    const Vector sum = co_await context_.tree.Sum(Pack(ours), 1);
    Vector told = context_.tree.is_root() ? referee_.Decide(sum, point_, probing_) : Vector();
    std::vector<Index> sizes = {1, 2 + d, 1 + d, 3 + 3 * d};
    told = co_await context_.tree.AnnounceOneOf(std::move(told), std::move(sizes));
    const auto verdict = static_cast<Verdict>(told[0]);
    if (verdict == kMove) {
      probing_ = told[1] != 0;
      point_ = told.tail(d);
    } else if (verdict == kRenew) {
      coordinates_.scale = told.segment(1 + d, d);
      coordinates_.centre = told.segment(1 + 2 * d, d);
      damping_ = told[1 + 3 * d];
      solve_length_ = told[2 + 3 * d];
      if (!probing_) {
        anchor_ = point_;
        objective_.Freeze();
      }
      Factor();
    }
    if (verdict == kSolve || verdict == kRenew) {
      slope_ = coordinates_.FromGradient(told.segment(1, d)) / context_.sites();
      if (!probing_) estimate_ = point_;
    }
    co_return verdict;
  }

  // Every site's function is slope'x + x'(H_i + damping)x / 2. Giving all the same slope is the
  // same as starting the dual variables at the sites' own gradients, where they end at the optimum.
  void Factor() {
    const Vector ridge = coordinates_.FromPenalty(penalty_share_);
    solver_ = MakeLocalSolver(objective_, coordinates_, ridge.array() + damping_);
    curvature_floor_ = ExtremeEigenvalues(objective_, coordinates_, ridge).first;
    subspace_.Measure(
        [this](const Vector& direction) -> Vector {
          return objective_.HessianTimes(direction) + penalty_share_.cwiseProduct(direction);
        },
        coordinates_);
    // Scaled by the damping, the functions have the convexity 1 that the plan's rates are for.
    const double condition = 1 + kNominalSmoothness / damping_;
    Conditioning conditioning{context_.network.plan.unit_rates(), 1, condition,
                              Vector::Constant(context_.channel.links(), 2)};
    conditioning.rates.set_dual_convexity(conditioning.rates.dual_convexity() / condition);
    context_.iteration.Configure(MakeDynamics(context_.network, context_.rank, conditioning),
                                 [this](const Vector& y, Vector& z) {
                                   z = damping_ * y - slope_;
                                   solver_->SolveInPlace(z);
                                 });
  }

  void StartSolve() {
    context_.iteration.Restart(objective_.dimension());
    solving_ = true;
    solve_start_ = context_.position.rounds;
    solve_end_ =
        solve_start_ + static_cast<uint64_t>(std::ceil(solve_length_ / context_.iteration.rate()));
  }

  // Adds the sites' mean solution to the subspace, and moves to the minimum over that.
  Task<> Step() {
    Tree& tree = context_.tree;
    DualIteration& iteration = context_.iteration;
    const Index d = objective_.dimension();
    iteration.Refresh();
    const Vector sum = co_await tree.Sum(
        Concatenate(iteration.z(),
                    Scalars(curvature_floor_, iteration.first_gap(), iteration.last_gap())),
        2);
    Vector direction = tree.is_root() ? subspace_.Novelty(sum.head(d)) : Vector();
    direction = co_await tree.Announce(std::move(direction), d);
    subspace_.Add(direction);
    const Vector gram = co_await tree.Sum(subspace_.Gram());
    Vector move;
    if (tree.is_root()) {
      const double sites = context_.sites();
      const Subspace::Minimum minimum =
          subspace_.Minimise(gram / sites, referee_.gradient() / sites);
      const auto rounds = static_cast<double>(context_.position.rounds - solve_start_);
      referee_.AfterSolve({sum[d] / sites, sum[d + 1], sum[d + 2], rounds}, minimum);
      move = Concatenate(point_ + minimum.step, minimum.rotation);
    }
    move = co_await tree.Announce(std::move(move), d + subspace_.RotationSize());
    point_ = move.head(d);
    subspace_.Compress(move.tail(move.size() - d));
    co_return Done();
  }

  const Context& context_;
  Objective& objective_;
  Vector penalty_share_;
  Coordinates coordinates_;
  Subspace subspace_;
  Referee referee_;
  // The point to evaluate next: coefficients, or the probe's vector.
  Vector point_;
  Vector estimate_;
  bool probing_ = false;
  // Where the Hessian was frozen.
  Vector anchor_;
  double damping_ = 0;
  double solve_length_ = 0;
  std::unique_ptr<LocalSolver> solver_;
  double curvature_floor_ = 0;
  // The mean gradient in the shared coordinates.
  Vector slope_;
  bool solving_ = false;
  uint64_t solve_start_ = 0;
  uint64_t solve_end_ = 0;
};

}  // namespace

std::unique_ptr<Method> MakeStaged(const Context& context, Vector start) {
  return std::make_unique<Staged>(context, std::move(start));
}

}  // namespace esdacd
