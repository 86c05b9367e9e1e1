// The staged fit: the root descends along directions that the sites find. docs/method.md explains
// it.
#include "node/solver/local_solver.h"
#include "node/solver/method.h"
#include "node/solver/staged/referee.h"

namespace esdacd {
namespace {

// The local smoothness that a solve is tuned for, in the shared coordinates. Steps depend only on
// the convexity, so a stiffer site is slower to agree but never unstable.
constexpr double kNominalSmoothness = 2;

// The end of a solve, as a message to sum.
struct SolveSum {
  Parts parts() {
    return {estimate, report.curvature_floor, Greatest(report.first_gap),
            Greatest(report.last_gap)};
  }

  Vector estimate;
  SolveReport report;
};

// A baseline is there to be compared by its rounds, and with no tolerance only rounds end the job.
bool AlwaysSolves(const Network& network) {
  return network.first_release() || !network.spec.accelerated() || network.job().tolerance() == 0;
}

class Staged : public Method {
 public:
  Staged(const Problem& problem, Tree& tree, Progress& progress, DualIteration& iteration)
      : problem_(problem),
        tree_(tree),
        progress_(progress),
        iteration_(iteration),
        objective_(*problem.objective),
        penalty_share_(problem.penalty / problem.sites),
        subspace_(objective_.dimension(), tree.is_root()),
        referee_(problem, progress, coordinates_, subspace_.capacity(),
                 AlwaysSolves(tree.channel().network())),
        point_(problem.moments.start),
        estimate_(point_) {
    coordinates_.width = objective_.design().width;
  }

  Task<Solutions> Run() override {
    while (true) {
      if (!solving_) {
        progress_.BeginStage();
        const Verdict::Kind verdict = co_await Review();
        if (verdict == Verdict::kStop) co_return Solutions(1, referee_.solution());
        if (verdict == Verdict::kMove) continue;
        StartSolve();
      }
      co_await iteration_.RunUntil(solve_end_);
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
  Task<Verdict::Kind> Review() {
    const Index d = objective_.dimension();
    Evaluation ours;
    if (probing_) {
      ours = {0, objective_.HessianTimes(point_), Vector::Zero(d), Vector::Zero(d), 0};
    } else {
      progress_.Observe(point_);
      ours = objective_.Evaluate(point_, true);
      // Another method may have frozen the objective before this one took over.
      if (anchor_.size() == 0) ours.drift = 0;
      referee_.solution().site_loss = ours.loss;
    }
    co_await tree_.Sum(Summands(ours));
    Verdict told = tree_.is_root()
                       ? referee_.Decide(std::move(ours), point_, probing_, iteration_.rate())
                       : Verdict{.point = Vector(d),
                                 .gradient = Vector(d),
                                 .scale = Vector(d),
                                 .centre = Vector(d)};
    const auto verdict =
        static_cast<Verdict::Kind>(co_await tree_.AnnounceOneOf(told.forms(), told.kind));
    if (verdict == Verdict::kMove) {
      probing_ = told.probing != 0;
      point_ = told.point;
    } else if (verdict == Verdict::kRenew) {
      coordinates_.scale = told.scale;
      coordinates_.centre = told.centre;
      damping_ = told.damping;
      solve_length_ = told.solve_length;
      if (!probing_) {
        anchor_ = point_;
        objective_.Freeze();
      }
      Factor();
    }
    if (verdict == Verdict::kSolve || verdict == Verdict::kRenew) {
      slope_ = coordinates_.FromGradient(told.gradient) / problem_.sites;
      if (!probing_) estimate_ = point_;
    }
    co_return verdict;
  }

  // Every site's function is slope'x + x'(H_i + damping)x / 2. Giving all the same slope is the
  // same as starting the dual variables at the sites' own gradients, where they end at the optimum.
  void Factor() {
    const Vector ridge = coordinates_.FromPenalty(penalty_share_);
    LocalHessian hessian(objective_, coordinates_);
    solver_ = hessian.MakeSolver(ridge.array() + damping_);
    curvature_floor_ = hessian.ExtremeEigenvalues(ridge).first;
    subspace_.Measure(
        [this](const Vector& direction) -> Vector {
          return objective_.HessianTimes(direction) + penalty_share_.cwiseProduct(direction);
        },
        coordinates_);
    // Scaled by the damping, the functions have the convexity 1 that the plan's rates are for.
    const Channel& channel = tree_.channel();
    const Conditioning conditioning =
        NominalConditioning(channel.network(), channel.rank(), 1 + kNominalSmoothness / damping_);
    iteration_.Configure(MakeDynamics(channel.network(), channel.rank(), conditioning),
                         [this](const Vector& y, Vector& z) {
                           z = damping_ * y - slope_;
                           solver_->SolveInPlace(z);
                         });
  }

  void StartSolve() {
    iteration_.Restart(Vector::Zero(objective_.dimension()));
    solving_ = true;
    solve_start_ = progress_.position.rounds;
    solve_end_ = solve_start_ + static_cast<uint64_t>(std::ceil(solve_length_ / iteration_.rate()));
  }

  // Adds the sites' mean solution to the subspace, and moves to the minimum over that.
  Task<> Step() {
    iteration_.Refresh();
    const auto rounds = static_cast<double>(progress_.position.rounds - solve_start_);
    SolveSum sum{iteration_.z(),
                 {curvature_floor_, iteration_.first_gap(), iteration_.last_gap(), rounds}};
    co_await tree_.Sum(sum.parts());
    Vector direction = tree_.is_root() ? subspace_.Novelty(sum.estimate) : Vector(point_.size());
    co_await tree_.Announce(PartsOf(direction));
    subspace_.Add(direction);
    Vector gram = subspace_.Gram();
    co_await tree_.Sum(PartsOf(gram));
    Vector rotation(subspace_.RotationSize());
    if (tree_.is_root()) {
      const Subspace::Minimum minimum =
          subspace_.Minimise(gram / problem_.sites, referee_.gradient() / problem_.sites);
      sum.report.curvature_floor /= problem_.sites;
      referee_.AfterSolve(sum.report, minimum);
      point_ += minimum.step;
      rotation = minimum.rotation;
    }
    co_await tree_.Announce(PartsOf(point_, rotation));
    subspace_.Compress(rotation);
    co_return Done();
  }

  const Problem& problem_;
  Tree& tree_;
  Progress& progress_;
  DualIteration& iteration_;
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

std::unique_ptr<Method> MakeStaged(const Problem& problem, Tree& tree, Progress& progress,
                                   DualIteration& iteration) {
  return std::make_unique<Staged>(problem, tree, progress, iteration);
}

}  // namespace esdacd
