#include "node/study/findings/site_estimates.h"

#include "common/base/interruption.h"
#include "common/base/limits.h"
#include "common/describe/estimates.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

// Of a direction's curvature: beside the greatest, below which the rows do not determine it, and
// beside its own at the start, below which it runs off to infinity.
constexpr double kUndetermined = 1e-11;
constexpr double kRunsOff = 1e-9;
constexpr double kInvolvement = 1e-9;  // Less of a coefficient in such a direction is rounding.
constexpr double kLastDecrement = 1e-14;
constexpr int kMostOwnSteps = 100;
constexpr int kMostOwnHalvings = 50;
constexpr double kLongestReach = 4;  // Of one step, in any row's predictor.

// The variances of the estimates at the frozen point. The inverse Hessian is root * root'.
Vector OwnVariances(const Regression& problem, const Matrix& root, double loss, Index rank) {
  const Objective& objective = *problem.objective;
  const auto degrees = static_cast<double>(objective.MostRank() - rank);
  const Index clusters = objective.design().CountClusters();
  if (degrees <= 0 || clusters == 1) return Vector::Zero(root.rows());
  if (problem.spec.errors() == Errors::kRobust) {
    const Matrix middle = root.transpose() * objective.ScoreScatter() * root;
    return problem.ClusterFactor(static_cast<double>(clusters)) *
           (root * middle).cwiseProduct(root).rowwise().sum();
  }
  const double dispersion = problem.spec.errors() == Errors::kQuasi
                                ? objective.SumResiduals().pearson / degrees
                            : problem.spec.family().dispersion == Dispersion::kEstimated
                                ? 2 * (loss - objective.SaturatedLoss()) / degrees
                                : 1;
  return dispersion * root.rowwise().squaredNorm();
}

void AddHeterogeneity(v1::SiteEstimates& term) {
  std::vector<const v1::Term*> known;
  double weight = 0;
  double mean = 0;
  for (const v1::Term& site : term.sites()) {
    if (!site.not_estimable().empty()) continue;
    known.push_back(&site);
    weight += std::pow(site.standard_error(), -2);
    mean += (site.estimate() - mean) * std::pow(site.standard_error(), -2) / weight;
  }
  if (known.size() < 2) return;
  double q = 0;
  for (const v1::Term* site : known)
    q += std::pow((site->estimate() - mean) / site->standard_error(), 2);
  const Index degrees = std::ssize(known) - 1;
  *term.mutable_heterogeneity() = MakeTest(term.term(), q, degrees);
  term.set_i_squared(std::max(0.0, 1 - static_cast<double>(degrees) / q));
}

}  // namespace

v1::Tally::OwnFit FitAlone(const Regression& problem, Vector point) {
  Objective& objective = *problem.objective;
  v1::Tally::OwnFit fit;
  if (std::cmp_less(objective.design().rows(), kFewestShown)) return fit;
  Evaluation here = objective.Evaluate(point, false);
  objective.Freeze();
  const Vector curvatures = objective.Hessian().diagonal();
  const Vector scale = (curvatures.array() > 0).select(curvatures.cwiseSqrt().cwiseInverse(), 1);
  const Eigensystem first =
      Decompose(scale.asDiagonal() * objective.Hessian() * scale.asDiagonal());
  const Index rank = (first.values.array() > kUndetermined * Largest(first.values)).count();
  const Vector undetermined = first.vectors.leftCols(point.size() - rank).rowwise().squaredNorm();
  const Matrix basis = scale.asDiagonal() * first.vectors.rightCols(rank) *
                       first.values.tail(rank).cwiseSqrt().cwiseInverse().asDiagonal();
  for (int step = 0; step < kMostOwnSteps && rank > 0; ++step) {
    Interruption::Point();
    const Eigensystem now = Decompose(basis.transpose() * objective.Hessian() * basis);
    const Index kept = (now.values.array() > kRunsOff).count();
    const Matrix directions = basis * now.vectors;
    const Matrix root =
        directions.rightCols(kept) * now.values.tail(kept).cwiseSqrt().cwiseInverse().asDiagonal();
    const Vector whitened = root.transpose() * here.gradient;
    if (objective.quadratic() ? step == 2 : whitened.squaredNorm() < kLastDecrement) {
      const Vector infinite = directions.leftCols(rank - kept).rowwise().squaredNorm();
      const auto known =
          undetermined.array() < kInvolvement &&
          infinite.array() <= kInvolvement * directions.rowwise().squaredNorm().array();
      const Vector estimates = known.select(point, 0);
      const Vector variances = known.select(OwnVariances(problem, root, here.value, rank), 0);
      fit.mutable_estimates()->Add(estimates.begin(), estimates.end());
      fit.mutable_variances()->Add(variances.begin(), variances.end());
      break;
    }
    // A step that moves a predictor far may overshoot, and then looks as if it ran off.
    Vector move = root * whitened;
    if (!objective.quadratic()) move /= std::max(1.0, objective.Reach(move) / kLongestReach);
    const double allowed = here.value + kSumRounding * std::abs(here.value);
    for (int halving = 0; !((here = objective.Evaluate(point - move, false)).value <= allowed) &&
                          halving < kMostOwnHalvings;
         ++halving)
      move /= 2;
    point -= move;
    objective.Freeze();
  }
  return fit;
}

void AddSiteEstimates(const Regression& problem, const Layout& layout, const v1::Tally& tally,
                      v1::Model& model) {
  std::vector<v1::Tally::OwnFit> fits(tally.own_fits().begin(), tally.own_fits().end());
  std::ranges::sort(fits, NaturalLess, &v1::Tally::OwnFit::site);
  const Family& family = problem.spec.family();
  std::vector<std::string> lacking;
  for (Index first = 0; first < problem.dimension(); first += layout.width()) {
    for (const auto& [name, slot] : layout.Features()) {
      if (slot < 0) continue;
      v1::SiteEstimates& term = *model.add_site_estimates();
      term.set_term(family.by_class()
                        ? model.encoding().classes(static_cast<int>(first / layout.width()) + 1) +
                              ": " + name
                        : name);
      const auto at = static_cast<int>(first + slot);
      for (const v1::Tally::OwnFit& fit : fits) {
        const bool known =
            at < std::min(fit.estimates_size(), fit.variances_size()) && fit.variances(at) > 0;
        *term.add_sites() =
            MakeTerm(fit.site(), known ? "" : "undetermined", known ? fit.estimates(at) : 0,
                     known ? fit.variances(at) : 0, 0, *family.ratio != 0);
        if (!known) lacking.push_back(term.term() + " at " + fit.site());
      }
      AddHeterogeneity(term);
    }
  }
  if (!lacking.empty())
    model.add_warnings(
        "a site's own rows give no finite estimate of these, so their tests of heterogeneity are "
        "without it: " +
        Join(lacking));
}

}  // namespace esdacd
