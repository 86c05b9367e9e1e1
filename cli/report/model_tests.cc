#include "cli/report/model_tests.h"

#include "common/base/json.h"
#include "common/base/limits.h"
#include "common/base/suggestion.h"
#include "common/describe/estimates.h"
#include "common/encode/columns.h"
#include "common/encode/layout.h"
#include "common/formula/expression.h"
#include "common/models/family.h"
#include "esdacd/v1/estimate.pb.h"

namespace esdacd {
namespace {

constexpr double kSameSum = 1e-9;  // Two sums over the same rows differ by a smaller share.

Vector WeightsOfName(const Expression& name, const v1::Model& model, const ParsedText& source) {
  std::vector<std::string> names;
  for (const v1::Term& term : model.inference().terms()) names.push_back(term.name());
  auto found = std::ranges::find(names, name.text);
  if (found == names.end()) found = std::ranges::find(names, NameKey(name.text), NameKey);
  if (found != names.end()) return Vector::Unit(std::ssize(names) + 1, found - names.begin());
  for (const v1::Column& column : model.encoding().columns()) {
    if (column.reference_level() && !column.levels().empty() &&
        name.text == column.name() + "=" + column.levels(0))
      return Vector::Zero(std::ssize(names) + 1);
  }
  source.RejectAt(name.begin, fmt::format("the model's terms, which go in `backquotes`, are {}{}",
                                          Join(names), Suggestion(name.text, names)));
}

// One for each term, and then a constant.
Vector WeightsOf(const Expression& part, const v1::Model& model, const ParsedText& source) {
  using enum Expression::Kind;
  const Index terms = model.inference().terms_size();
  if (part.kind == kColumn || part.kind == kText) return WeightsOfName(part, model, source);
  if (part.kind == kNumber) return part.number * Vector::Unit(terms + 1, terms);
  if (part.kind == kNegate) return -WeightsOf(part.parts[0], model, source);
  if (part.kind == kPlus || part.kind == kMinus || part.kind == kTimes || part.kind == kDivide) {
    const Vector a = WeightsOf(part.parts[0], model, source);
    const Vector b = WeightsOf(part.parts[1], model, source);
    if (part.kind == kPlus) return a + b;
    if (part.kind == kMinus) return a - b;
    if (part.kind == kTimes && a.head(terms).isZero(0)) return a[terms] * b;
    if (b.head(terms).isZero(0) && b[terms] != 0)
      return a * (part.kind == kTimes ? b[terms] : 1 / b[terms]);
  }
  source.RejectAt(
      part.begin,
      "a contrast adds multiples of terms, and a term with signs in its name goes in `backquotes`");
}

// The stored covariance has each intercept at the columns' means.
Vector AtMeans(Vector weights, const v1::Model& model) {
  const Spec spec(model.job());
  v1::Agreement agreement;
  *agreement.mutable_encoding() = model.encoding();
  const Layout layout(agreement, spec, true);
  const std::vector<Layout::Feature> features = layout.Features();
  const Index run = model.features_size() + 1;
  for (Index first = 0; spec.intercept() && first + run <= weights.size(); first += run) {
    for (Index j = 0; j < std::min(std::ssize(features), run - 1); ++j)
      weights[first + 1 + j] -= weights[first] * layout.centre()[features[j].slot];
  }
  return weights;
}

std::string TitleOf(const v1::Model& model) {
  return model.job().formula().empty() ? "the model of " + Join(model.features())
                                       : model.job().formula();
}

bool Differ(double a, double b) {
  return std::abs(a - b) > kSameSum * std::max({1.0, std::abs(a), std::abs(b)});
}

// Empty if nothing shows that their rows or outcomes differ.
std::string HowRowsDiffer(const v1::Model& a, const v1::Model& b) {
  if (a.rows() != b.rows())
    return fmt::format("one has {} rows and the other {}", a.rows(), b.rows());
  const auto count = [](const v1::Site& site) { return std::pair(site.name(), site.rows()); };
  if (!a.sites().empty() && !b.sites().empty() &&
      !std::ranges::equal(a.sites(), b.sites(), {}, count, count))
    return "their sites, or those sites' counts of rows, differ";
  bool has_evidence =
      Spec(a.job()).family().target != Target::kTwoClasses && !Spec(a.job()).family().by_class();
  for (const v1::Column& column : a.encoding().columns()) {
    const auto same = std::ranges::find(b.encoding().columns(), column.name(), &v1::Column::name);
    if (same == b.encoding().columns().end() || column.categorical() || same->categorical())
      continue;
    if (Differ(column.mean(), same->mean())) return "their means of " + column.name() + " differ";
    has_evidence = true;
  }
  // The model with no terms is the same for both only if they have the same intercept.
  const bool same_null = Spec(a.job()).intercept() == Spec(b.job()).intercept();
  if (NameKey(a.encoding().target()) != NameKey(b.encoding().target()) ||
      a.job().weights() != b.job().weights() ||
      (same_null && Differ(a.inference().null_deviance(), b.inference().null_deviance())))
    return "their rows, outcomes, weights, offsets or strata differ";
  return a.job().where() == b.job().where() || (has_evidence && same_null) ? ""
                                                                           : "their --where differ";
}

}  // namespace

v1::Model ReadModel(const std::string& path) {
  v1::Model model;
  ReadJsonFile(path, model);
  if (model.format_version() == 0) {
    v1::Estimate estimate;
    ReadJsonFile(path, estimate);
    model = estimate.model();
  }
  if (model.format_version() == 0 || model.has_description())
    Reject("{} is not a model from esdacd", path);
  if (model.format_version() > kModelFormatVersion)
    Reject("{} was written by a later release of esdacd", path);
  return model;
}

v1::Term Contrast(const v1::Model& model, const std::string& text) {
  const v1::Inference& inference = model.inference();
  const Index terms = inference.terms_size();
  if (terms == 0 || inference.centred_covariance_size() != PackedSize(terms))
    Reject(
        "--contrast needs a model of release 1.1 or later with standard errors: unpenalised, of at "
        "most {} terms, none of them infinite",
        kMaxStoredCovariance);
  const ParsedText source("--contrast", text);
  const Vector weights = WeightsOf(source.root(), model, source);
  if (weights.head(terms).isZero(0)) source.RejectAt(0, "no coefficient is left in this");
  double estimate = weights[terms];
  for (int j = 0; j < terms; ++j) {
    if (weights[j] == 0) continue;
    if (!inference.terms(j).not_estimable().empty())
      Reject("--contrast: {} cannot be estimated", inference.terms(j).name());
    estimate += weights[j] * inference.terms(j).estimate();
  }
  const Vector centred = AtMeans(weights.head(terms), model);
  const Matrix covariance =
      UnpackLower(Vector::Map(inference.centred_covariance().data(), PackedSize(terms)), terms);
  return MakeTerm(text, "", estimate, centred.dot(covariance * centred),
                  inference.degrees_of_freedom(), !inference.ratio().empty());
}

void Compare(v1::Model& model, const v1::Model& other) {
  for (const v1::Model* one : {&std::as_const(model), &other}) {
    if (!one->has_inference() || !one->converged() || one->job().model() != model.job().model())
      Reject("--against needs two converged models of one kind, each with no penalty");
    if (kErrors.Parse(one->inference().errors()) != Errors::kModel)
      Reject(
          "--against needs models with no --errors and no cluster(), where the likelihood does not "
          "hold; see the tests of whole terms");
  }
  if (const std::string how = HowRowsDiffer(model, other); !how.empty())
    Reject(
        "the two models are not on the same rows: {}. Give both the same --where, with !is.na() "
        "for each column that only one has",
        how);
  const bool has_more = model.inference().residual_degrees_of_freedom() <
                        other.inference().residual_degrees_of_freedom();
  const v1::Model& large = has_more ? model : other;
  const v1::Model& small = has_more ? other : model;
  const int64_t degrees = small.inference().residual_degrees_of_freedom() -
                          large.inference().residual_degrees_of_freedom();
  const double before = small.inference().deviance();
  const double after = large.inference().deviance();
  if (degrees == 0 || (after > before && Differ(before, after)))
    Reject("neither model is a special case of the other: {}",
           degrees == 0 ? "they have as many coefficients"
                        : "the one with fewer coefficients fits better");
  const bool scaled = Spec(model.job()).family().dispersion == Dispersion::kEstimated;
  const double statistic =
      scaled ? static_cast<double>(model.rows()) * std::log(before / after) : before - after;
  *model.mutable_comparison() = MakeTest(TitleOf(other), std::max(0.0, statistic), degrees);
  if (!std::ranges::all_of(small.features(), [&](const std::string& name) {
        return IsListed(large.features(), name);
      }))
    model.add_warnings(
        "the smaller model has a term that the larger lacks; the likelihood-ratio test holds only "
        "if the larger can still give all its fits");
}

}  // namespace esdacd
