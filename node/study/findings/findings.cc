#include "node/study/findings/findings.h"

#include "common/describe/estimates.h"
#include "node/study/findings/site_estimates.h"
#include "node/study/findings/survival_table.h"

namespace esdacd {
namespace {

// Grambsch and Therneau's score test, for adding each coefficient times time to the model.
struct HazardsTest {
  HazardsTest(Objective& objective, const Vector& point)
      : gradient(objective.Evaluate(point, false).gradient) {
    objective.Freeze();
    const TimeTrend trend = objective.TrendInTime();
    gradient_by_time = trend.gradient;
    hessian = PackLower(objective.Hessian());
    by_time = PackLower(trend.by_time);
    by_square = PackLower(trend.by_square);
  }

  Parts parts() { return {gradient, gradient_by_time, hessian, by_time, by_square}; }

  // False if the events are too few, or at too few times.
  bool AddTo(const Layout& layout, v1::Model& model) const {
    const Index d = gradient.size();
    const Matrix own = UnpackLower(hessian, d);
    std::vector<Layout::WholeTerm> terms = layout.WholeTerms();
    std::vector<Index> all;
    for (Layout::WholeTerm& term : terms) {
      std::erase_if(term.slots, [&](Index slot) { return own(slot, slot) == 0; });
      all.insert(all.end(), term.slots.begin(), term.slots.end());
    }
    const std::optional<Cholesky> factor = Cholesky::Try(own(all, all));
    if (all.empty() || !factor) return false;
    // What is left of the score and its variance, once the model's own coefficients have had
    // theirs.
    const Matrix root = factor->InverseRoot();
    const Matrix shared = root.transpose() * UnpackLower(by_time, d)(all, Eigen::all);
    const Vector score = gradient_by_time - shared.transpose() * (root.transpose() * gradient(all));
    const Matrix squares = UnpackLower(by_square, d);
    const Matrix variance = squares - shared.transpose() * shared;
    if ((variance.diagonal()(all).array() < kLeastTrend * squares.diagonal()(all).array()).any())
      return false;
    terms.push_back({"(all)", all});
    for (const auto& [name, slots] : terms) {
      if (slots.empty()) continue;
      const std::optional<Cholesky> part = Cholesky::Try(variance(slots, slots));
      if (!part) return false;
      Vector solved = score(slots);
      part->SolveInPlace(solved);
      *model.add_hazards_tests() = MakeTest(name, solved.dot(score(slots)), std::ssize(slots));
    }
    return true;
  }

  // Of a variance. Less is left by rounding alone.
  static constexpr double kLeastTrend = 1e-11;

  Vector gradient;
  Vector gradient_by_time;
  Vector hessian;
  Vector by_time;
  Vector by_square;
};

}  // namespace

Task<> AddFindings(const Regression& problem, const Layout& layout, Tree& tree,
                   const Solution& solution, v1::Model& model) {
  const v1::Job& job = problem.spec.job();
  // Where the pooled fit has run off, its point is a poor start for a site's own.
  const bool converged = solution.reason == v1::Model::CONVERGED;
  Vector point = tree.is_root() && converged ? solution.point : Vector::Zero(problem.dimension());
  if (tree.is_root() && !converged) point = problem.moments.null_point;
  co_await tree.Announce(PartsOf(point));
  std::optional<SurvivalTable> table;
  std::optional<HazardsTest> hazards;
  Parts sums;
  if (problem.spec.has_survival_table())
    sums = table.emplace(problem.objective->design(), model.encoding(), problem.spec).parts();
  if (job.test_hazards())
    sums = Joined(std::move(sums), hazards.emplace(*problem.objective, point).parts());
  if (!sums.empty()) co_await tree.Sum(std::move(sums));
  v1::Tally tally;
  if (job.by_site()) {
    (*tally.add_own_fits() = FitAlone(problem, point)).set_site(tree.channel().name());
    tally = co_await tree.Gather(std::move(tally));
  }
  if (!tree.is_root()) co_return;
  if (table) table->AddTo(model);
  if (hazards && !(converged && hazards->AddTo(layout, model))) {
    model.clear_hazards_tests();
    model.add_warnings(
        std::string("there is no test of proportional hazards, since ") +
        (converged ? "the events are too few, or at too few times" : "the fit has not converged"));
  }
  if (job.by_site()) AddSiteEstimates(problem, layout, tally, model);
}

}  // namespace esdacd
