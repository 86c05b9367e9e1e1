#include "node/study/inference/statistics.h"

#include "common/base/limits.h"
#include "common/describe/estimates.h"
#include "common/math/distributions.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

constexpr double kInfiniteShare = 1e-9;  // Less of a term along an infinite direction is rounding.
constexpr double kOverdispersed = 1.2;  // Standard errors are then a tenth too small, which is told
constexpr double kOverdispersionLevel = 0.001;  // unless chance would do it this often.
// With fewer, errors by cluster are often far too small.
constexpr double kFewClusters = 10;

class Statistics {
 public:
  Statistics(const Regression& problem, const Layout& layout, const Solution& solution,
             const Evidence& evidence, v1::Model& model)
      : problem_(problem),
        family_(problem.spec.family()),
        errors_(problem.spec.errors()),
        layout_(layout),
        solution_(solution),
        evidence_(evidence),
        model_(model),
        clusters_(errors_ == Errors::kCluster ? problem.sites_with_rows : evidence.clusters),
        rank_(problem.Free().sum() - static_cast<double>(evidence.aliased.size())),
        degrees_(problem.rows * static_cast<double>(problem.objective->outputs()) - rank_) {}

  void Add() {
    const bool scaled = family_.dispersion == Dispersion::kEstimated || errors_ == Errors::kQuasi;
    if (scaled && degrees_ <= 0)
      return model_.add_warnings(
          "there are no more rows than coefficients, so there are no standard errors");
    if (errors_ == Errors::kCluster && problem_.sites_with_rows < 2)
      return model_.add_warnings(
          "--errors cluster needs rows at two sites or more, so there are no standard errors");
    if (clusters_ == 1)
      return model_.add_warnings("cluster() has only one group, so there are no standard errors");
    v1::Inference& inference = *model_.mutable_inference();
    inference.set_clusters(static_cast<uint64_t>(evidence_.clusters));
    inference.set_errors(kErrors.Name(errors_));
    inference.set_ratio(family_.ratio);
    inference.set_degrees_of_freedom(errors_ == Errors::kCluster ? problem_.sites_with_rows - 1
                                     : scaled                    ? degrees_
                                                                 : 0);
    inference.set_statistic(inference.degrees_of_freedom() > 0 ? "t" : "z");
    AddGoodness(inference);
    covariance_ = Covariance(inference.dispersion());
    AddTerms(inference);
    for (const Layout::WholeTerm& term : layout_.WholeTerms()) TestFactor(term, inference);
    KeepCovariance(inference);
    Warn(inference);
  }

 private:
  void AddGoodness(v1::Inference& inference) const {
    const double deviance = 2 * (solution_.objective - problem_.moments.saturated_loss);
    const double null_deviance = 2 * (evidence_.null_objective - problem_.moments.saturated_loss);
    const bool estimated = family_.dispersion == Dispersion::kEstimated;
    inference.set_deviance(deviance);
    inference.set_null_deviance(null_deviance);
    inference.set_residual_degrees_of_freedom(static_cast<int64_t>(degrees_));
    inference.set_dispersion(estimated ? deviance / degrees_ : 1);
    if (null_deviance > 0) inference.set_r_squared(1 - deviance / null_deviance);
    if (null_deviance > 0 && estimated)
      inference.set_adjusted_r_squared(
          1 -
          deviance / degrees_ / (null_deviance / (problem_.rows - (layout_.intercept() ? 1 : 0))));
    if (!evidence_.residuals) return;
    if (errors_ == Errors::kQuasi)
      inference.set_dispersion(evidence_.residuals->pearson / degrees_);
    // A single yes or no cannot vary more than its mean says.
    if (family_.has_pearson && !estimated && model_.encoding().classes().empty() && degrees_ > 0)
      inference.set_pearson_dispersion(evidence_.residuals->pearson / degrees_);
    const double aic = family_.MinusTwoLogLikelihood(solution_.objective,
                                                     evidence_.residuals->constant, problem_.rows) +
                       2 * (rank_ + (estimated ? 1 : 0));
    if (errors_ != Errors::kQuasi && std::isfinite(aic)) inference.set_aic(aic);
  }

  Matrix Covariance(double dispersion) const {
    const Matrix& root = evidence_.root;
    if (evidence_.scatter.size() == 0) return dispersion * (root * root.transpose());
    const Matrix middle = root.transpose() * evidence_.scatter * root;
    return problem_.ClusterFactor(clusters_) * (root * middle * root.transpose());
  }

  bool IsInfinite(const Vector& functional) const {
    if (evidence_.infinite.size() == 0) return false;
    return (evidence_.infinite.transpose() * functional).squaredNorm() >
           kInfiniteShare * (evidence_.finite.transpose() * functional).squaredNorm();
  }

  // Empty if the coefficient can be estimated.
  std::string_view Obstacle(Index at) const {
    if (at < 0 || problem_.moments.spread[at] == 0) return "constant";
    if (std::ranges::count(evidence_.aliased, at) > 0) return "aliased";
    return evidence_.infinite.size() > 0 && IsInfinite(Vector::Unit(problem_.dimension(), at))
               ? "infinite"
               : "";
  }

  // The intercept where the columns have these values.
  Vector InterceptAt(Index first, const Vector& values) const {
    Vector functional = Vector::Zero(problem_.dimension());
    functional.segment(first, layout_.width()) =
        Vector::Unit(layout_.width(), 0) + values - layout_.shifts();
    return functional;
  }

  // Returns the standard error, or 0.
  static double AddTerm(const std::string& name, std::string_view obstacle, double estimate,
                        double variance, v1::Inference& inference) {
    const v1::Term& term = *inference.add_terms() =
        MakeTerm(name, obstacle, estimate, variance, inference.degrees_of_freedom(),
                 !inference.ratio().empty());
    return obstacle.empty() ? term.standard_error() : 0;
  }

  void AddTerms(v1::Inference& inference) {
    const Index width = layout_.width();
    const std::vector<Layout::Feature> features = layout_.Features();
    // The reference class has no free coefficients.
    if (family_.by_class()) model_.mutable_standard_errors()->Resize(model_.features_size(), 0);
    for (Index first = 0; first < problem_.dimension(); first += width) {
      const std::string prefix =
          family_.by_class() ? model_.encoding().classes(static_cast<int>(first / width) + 1) + ": "
                             : "";
      if (layout_.intercept()) {
        const Vector at_zero = InterceptAt(first, Vector::Zero(width));
        AddTerm(prefix + "(intercept)", IsInfinite(at_zero) ? "infinite" : "",
                layout_.InterceptOf(solution_.point.segment(first, width)),
                at_zero.dot(covariance_ * at_zero), inference);
        places_.push_back(first);
      }
      for (const auto& [name, slot] : features) {
        const Index at = places_.emplace_back(slot < 0 ? -1 : first + slot);
        model_.add_standard_errors(AddTerm(prefix + name, Obstacle(at),
                                           at < 0 ? 0 : solution_.point[at],
                                           at < 0 ? 0 : covariance_(at, at), inference));
      }
    }
  }

  void TestFactor(const Layout::WholeTerm& term, v1::Inference& inference) const {
    std::vector<Index> places;
    size_t all = 0;
    size_t infinite = 0;
    for (Index first = 0; first < problem_.dimension(); first += layout_.width()) {
      for (const Index slot : term.slots) {
        ++all;
        infinite += Obstacle(first + slot) == "infinite" ? 1 : 0;
        if (Obstacle(first + slot).empty()) places.push_back(first + slot);
      }
    }
    if (all < 2) return;
    const auto count = static_cast<double>(places.size());
    const double degrees = inference.degrees_of_freedom();
    const bool few_clusters = clusters_ > 0 && count >= clusters_;
    const std::optional<Cholesky> factor =
        places.empty() || few_clusters ? std::nullopt : Cholesky::Try(covariance_(places, places));
    if (!factor)
      return model_.add_warnings(
          fmt::format("there is no test of {} as a whole, since {}", term.name,
                      places.empty() ? "none of its coefficients can be estimated"
                      : few_clusters ? "it has as many coefficients as there are clusters, or more"
                                     : "its covariance is singular"));
    if (infinite > 0)
      model_.add_warnings(
          fmt::format("the test of {} as a whole leaves out {} of its {} coefficients, which "
                      "cannot be estimated",
                      term.name, all - places.size(), all));
    Vector solved = solution_.point(places);
    factor->SolveInPlace(solved);
    const double wald = solved.dot(solution_.point(places));
    v1::FactorTest& test = *inference.add_factor_tests();
    test.set_name(term.name);
    test.set_statistic(degrees > 0 ? wald / count : wald);
    test.set_degrees_of_freedom(places.size());
    test.set_p_value(JointPValue(wald, count, degrees));
  }

  void KeepCovariance(v1::Inference& inference) const {
    if (std::ssize(places_) > kMaxStoredCovariance || evidence_.infinite.size() > 0) return;
    Matrix to_terms = Matrix::Zero(problem_.dimension(), std::ssize(places_));
    for (Index i = 0; i < to_terms.cols(); ++i) {
      if (places_[i] >= 0) to_terms(places_[i], i) = 1;
      if (layout_.intercept() && places_[i] % layout_.width() == 0)
        to_terms.col(i) = InterceptAt(places_[i], layout_.centre());
    }
    const Vector packed = PackLower(to_terms.transpose() * covariance_ * to_terms);
    inference.mutable_centred_covariance()->Add(packed.begin(), packed.end());
  }

  void Warn(const v1::Inference& inference) const {
    if (clusters_ > 0 && clusters_ < kFewClusters)
      model_.add_warnings(fmt::format("errors by cluster are unreliable with as few as {} {}",
                                      clusters_,
                                      errors_ == Errors::kCluster ? "sites" : "clusters"));
    const double dispersion = inference.pearson_dispersion();
    if (errors_ == Errors::kModel && dispersion > kOverdispersed &&
        JointPValue(dispersion * degrees_, degrees_, 0) < kOverdispersionLevel) {
      model_.add_warnings(
          fmt::format("overdispersion: the outcome varies {:.3g} times as much as the model "
                      "assumes, so the standard errors are too small; use --errors quasi or robust",
                      dispersion));
    }
  }

  const Regression& problem_;
  const Family& family_;
  Errors errors_;
  const Layout& layout_;
  const Solution& solution_;
  const Evidence& evidence_;
  v1::Model& model_;
  // 0 if the errors have none.
  double clusters_;
  double rank_;
  // Residual.
  double degrees_;
  Matrix covariance_;
  // Each term's coefficient; -1 for a sparse index that no site uses.
  std::vector<Index> places_;
};

}  // namespace

void AddInference(const Regression& problem, const Layout& layout, const Solution& solution,
                  const Evidence& evidence, v1::Model& model) {
  Statistics(problem, layout, solution, evidence, model).Add();
}

}  // namespace esdacd
