#include "node/study/validation/cross_validation.h"

#include "common/base/limits.h"
#include "common/encode/folds.h"
#include "common/models/family.h"
#include "node/study/validation/held_out.h"
#include "node/study/validation/path.h"

namespace esdacd {
namespace {

constexpr Index kLeastMatrices = 4;  // That a fit keeps, even with fewer links.
// More would save hops, but start further from their optimum.
constexpr Index kMostStepsAtOnce = 5;
// For all of a batch's fits, in one kind of matrix on each link, or in one number for each row.
constexpr double kMostBatchValues = 1 << 24;
// As kLeastSize. A fold is only there to predict, for which small coefficients need fewer digits.
constexpr double kLeastSizeOfFold = 0.1;

double Excess(Objective& objective, const Vector& point) {
  return objective.Evaluate(point, false).value - objective.SaturatedLoss();
}

}  // namespace

Index FoldsOf(const Spec& spec, const Network& network) {
  return spec.leaves_out_sites() ? network.size() : spec.folds();
}

Index FitsAtOnce(const Spec& spec, const Network& network, const Solver& solver, Index dimension,
                 Index outputs, double rows) {
  const Index links =
      std::max<Index>(spec.job().masked() ? Index{sizeof(Wide) / sizeof(double)} : kLeastMatrices,
                      network.most_links);
  const double values = std::max(static_cast<double>(links * dimension * dimension),
                                 rows * static_cast<double>(outputs * outputs));
  const bool side_by_side = solver.FirstAlgorithm(dimension).offers_batches;
  return std::clamp<Index>(static_cast<Index>(kMostBatchValues / values), 1,
                           side_by_side ? kMostStepsAtOnce * FoldsOf(spec, network) : 1);
}

CrossValidation::CrossValidation(Regression& whole, Tree& tree, Progress& progress,
                                 SolverOptions options, const Settings& settings,
                                 const v1::Agreement& agreement)
    : whole_(whole),
      spec_(whole.spec),
      tree_(tree),
      progress_(progress),
      settings_(settings),
      agreement_(agreement),
      options_(std::move(options)),
      solver_(tree, progress, options_),
      folds_(FoldsOf(spec_, tree.channel().network())),
      moments_(folds_),
      path_(Vector::Zero(spec_.auto_penalty() == AutoPenalty::kNone ? 1 : kPathLength)),
      points_(fits()),
      weights_(Vector::Zero(folds_)) {
  const auto rows = static_cast<size_t>(whole.objective->design().rows());
  fold_of_ = spec_.leaves_out_sites() ? std::vector(rows, tree.channel().rank())
                                      : DealFolds(spec_, tree.channel().name(), rows);
  own_losses_ = losses_ = nonzero_ = optimal_ = Vector::Zero(fits());
  progress.fits = fits() + 1;
  options_.all_stop = true;
  options_.make_tally = SolverOptions().make_tally;
}

std::pair<double, double> CrossValidation::Penalties(Index step) const {
  return {spec_.auto_penalty() == AutoPenalty::kL1 ? path_[step] : spec_.job().l1(),
          spec_.auto_penalty() == AutoPenalty::kL2 ? path_[step] : spec_.job().l2()};
}

std::unique_ptr<Objective> CrossValidation::Without(Index fold) const {
  std::vector<bool> left_out(fold_of_.size());
  for (size_t row = 0; row < left_out.size(); ++row) left_out[row] = fold_of_[row] == fold;
  return spec_.family().MakeObjective({whole_.objective->subset(), std::move(left_out)},
                                      agreement_.encoding().classes_size(), spec_.ridge());
}

// The pooled scores less the other sites' would give away those of a site with a few rows.
bool CrossValidation::Scores(Index fold) const {
  return fold_of_.size() >= kFewestShown && std::ranges::count(fold_of_, fold) > 0;
}

Task<> CrossValidation::Open() {
  std::vector<std::unique_ptr<Objective>> objectives;
  std::vector<NamedObjective> named;
  named.reserve(folds_);
  for (int fold = 0; fold < folds_; ++fold) {
    named.push_back({objectives.emplace_back(Without(fold)).get(),
                     spec_.leaves_out_sites()
                         ? fmt::format("--cross-validate: without site {}, ",
                                       tree_.channel().network().Name(fold))
                         : fmt::format("--cross-validate: without one of the {} folds, ", folds_)});
  }
  moments_ = co_await SumMoments(tree_, spec_, std::move(named));
  for (size_t row = 0; row < fold_of_.size() && fold_of_.size() >= kFewestShown; ++row)
    weights_[fold_of_[row]] += whole_.objective->Weight(static_cast<Index>(row));
  const bool chooses = spec_.auto_penalty() != AutoPenalty::kNone;
  Evaluation at_start;
  if (chooses) at_start = whole_.objective->Evaluate(whole_.moments.start, true);
  co_await tree_.Sum(Joined(PartsOf(weights_), Summands(at_start)));
  if (tree_.is_root() && weights_.sum() == 0)
    Reject("--cross-validate needs a site with at least {} rows", kFewestShown);
  whole_.Pose(0, 0);
  if (tree_.is_root() && chooses) path_ = PathFor(whole_, at_start);
  co_await tree_.Announce(Joined(PartsOfAll(moments_), PartsOf(path_)));
}

void CrossValidation::PoseBatch() {
  const Index size = FitsAtOnce(spec_, tree_.channel().network(), solver_, whole_.dimension(),
                                whole_.objective->outputs(), whole_.rows);
  solver_.Release();
  batch_.clear();
  std::vector<Problem*> problems;
  for (Index fit = next_; fit < std::min(fits(), next_ + size); ++fit) {
    Regression& fold = batch_.emplace_back(spec_, agreement_, tree_.channel().network().size(),
                                           Without(fit % folds_));
    fold.moments = moments_[fit % folds_];
    fold.least_share = kLeastSizeOfFold;
    const auto [l1, l2] = Penalties(fit / folds_);
    fold.Pose(l1, l2);
    const Index last = fit - folds_ * (1 + (fit - next_) / folds_);
    if (last >= 0) fold.start = points_[last];
    problems.push_back(&fold);
  }
  progress_.fits_done = next_;
  solver_.Take(std::move(problems), next_ >= folds_);
}

Task<> CrossValidation::Run() {
  if (batch_.empty()) {
    co_await Open();
    PoseBatch();
  }
  while (true) {
    Solutions solutions = co_await solver_.Run();
    result_.set_method(std::string(solver_.algorithm().name));
    co_await Assess(std::move(solutions));
    if (done()) break;
    PoseBatch();
  }
  solver_.Release();
  batch_.clear();
  co_await Score();
  progress_.fits_done = next_;
}

Task<> CrossValidation::Assess(Solutions solutions) {
  const Index size = std::ssize(batch_);
  Parts points;
  for (Index i = 0; i < size; ++i) {
    Vector& point = points_[next_ + i];
    point = tree_.is_root() ? solutions[i].point : Vector(whole_.dimension());
    points.emplace_back(point);
  }
  co_await tree_.Announce(std::move(points));
  for (Index i = 0; i < size; ++i) {
    const Index fit = next_ + i;
    const Vector& point = points_[fit];
    // As a difference, it serves a loss that is no sum over the rows too.
    if (Scores(fit % folds_))
      own_losses_[fit] = Excess(*whole_.objective, point) - Excess(*batch_[i].objective, point);
    nonzero_[fit] =
        static_cast<double>((batch_[i].PenaltyScale().array() * point.array() != 0).count());
    // A lasso's optima all predict alike.
    const v1::Model::StopReason reason = solutions[i].reason;
    optimal_[fit] =
        reason == v1::Model::CONVERGED || (reason == v1::Model::NO_UNIQUE_OPTIMUM && spec_.lasso())
            ? 1
            : 0;
  }
  Vector losses = own_losses_.segment(next_, size);
  co_await tree_.Sum(PartsOf(losses));
  losses_.segment(next_, size) = losses;
  const Index first_open = std::exchange(next_, next_ + size) / folds_;

  const auto merit = [&](Index step) {
    const v1::PathPoint point = Summarise(step);
    return std::pair(point.converged(), -point.loss());
  };
  for (Index step = first_open; step < next_ / folds_ && tree_.is_root(); ++step) {
    if (merit(step) > merit(best_)) best_ = step;
  }
  auto best = static_cast<double>(best_);
  co_await tree_.Announce(PartsOf(best));
  if (!(best >= 0 && best < static_cast<double>(path_.size())))
    Fail("the chosen penalty is not on the path");
  best_ = static_cast<Index>(best);
  for (Index fit = 0; fit < next_ - folds_; ++fit) {
    if (fit / folds_ != best_) points_[fit] = Vector();
  }
}

v1::PathPoint CrossValidation::Summarise(Index step) const {
  const Vector losses = losses_.segment(step * folds_, folds_);
  const double weight = weights_.sum();
  const double mean = losses.sum() / weight;
  const auto filled = weights_.array() > 0;
  const double scatter =
      filled.select((losses - mean * weights_).array().square() / weights_.array(), 0).sum();
  v1::PathPoint point;
  point.set_penalty(path_[step]);
  point.set_loss(mean);
  point.set_standard_error(
      std::sqrt(scatter / weight / std::max(1.0, static_cast<double>(filled.count()) - 1)));
  point.set_nonzero(nonzero_.segment(step * folds_, folds_).mean());
  point.set_converged(optimal_.segment(step * folds_, folds_).minCoeff() > 0);
  return point;
}

Task<> CrossValidation::Score() {
  HeldOut held_out(whole_);
  for (Index fit = best_ * folds_; fit < (best_ + 1) * folds_; ++fit) {
    if (!Scores(fit % folds_)) continue;
    if (points_[fit].size() == 0) Fail("the chosen penalty had been passed over");
    held_out.Add(*Without(fit % folds_), points_[fit], own_losses_[fit]);
  }
  const v1::Validation scores = co_await held_out.Pool(
      tree_, std::max<size_t>(kFewestShown, settings_.policy.min_level_rows));
  result_.MergeFrom(scores);
}

void CrossValidation::PoseWhole() const {
  const auto [l1, l2] = Penalties(best_);
  whole_.Pose(l1, l2);
  // With no penalty, a fit tells that it runs off to infinity by how far it has come.
  if (spec_.infers()) return;
  Vector sum = Vector::Zero(whole_.dimension());
  for (Index fold = 0; fold < folds_; ++fold) sum += points_[best_ * folds_ + fold];
  whole_.start = sum / folds_;
}

void CrossValidation::AddTo(v1::Model& model) const {
  v1::Validation& validation = *model.mutable_validation() = result_;
  validation.set_folds(folds_);
  validation.set_converged(Summarise(best_).converged());
  if (!validation.converged())
    model.add_warnings(
        "the held-out scores may be off, since a fold's fit reached no unique optimum: a level may "
        "be too rare, or --max-updates too low");
  if (const uint64_t unscored = model.rows() - validation.pooled().rows(); unscored > 0)
    model.add_warnings(
        fmt::format("the held-out scores leave out {} rows, at sites that have fewer than {}",
                    unscored, kFewestShown));
  if (spec_.auto_penalty() == AutoPenalty::kNone) return;
  for (Index step = 0; step < path_.size(); ++step) *validation.add_path() = Summarise(step);
  if (const auto unfit = std::ranges::count(validation.path(), false, &v1::PathPoint::converged);
      unfit > 0 && validation.converged())
    model.add_warnings(fmt::format(
        "{} of the penalties were passed over, since a fold's fit did not converge there", unfit));
  const auto [l1, l2] = Penalties(best_);
  if (spec_.lasso()) model.mutable_job()->set_l1(l1);
  model.mutable_job()->set_l2(l2);
}

void CrossValidation::Visit(Archive archive) {
  for (size_t fold = 0; fold < moments_.size(); ++fold) {
    Archive part = archive.Within("fold").Numbered(fold);
    moments_[fold].Visit(part);
  }
  for (size_t fit = 0; fit < points_.size(); ++fit)
    archive.Within("fit").Numbered(fit)("point", points_[fit]);
  archive("figures", PartsOf(path_, own_losses_, weights_, losses_, nonzero_, optimal_));
  archive("next", next_);
  archive("best", best_);
  std::string result = result_.SerializeAsString();
  archive("result", result);
  if (!result_.ParseFromString(result) || next_ > fits() || best_ >= path_.size())
    Fail("a checkpoint's cross-validation is malformed");
  if (done()) {
    progress_.fits_done = next_;
    return;
  }
  if (archive.reading()) PoseBatch();
  solver_.Visit(archive);
}

}  // namespace esdacd
