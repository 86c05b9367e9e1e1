#include "common/job/spec.h"

#include <absl/container/flat_hash_set.h>
#include <absl/strings/numbers.h>

#include <cmath>

#include "common/base/limits.h"
#include "common/formula/formula.h"
#include "common/job/compatibility.h"
#include "common/job/masking.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

// Also names the default in an empty field.
template <typename Value>
Value Choose(const Choices<Value>& choices, std::string* field) {
  const Value value = choices.Parse(*field);
  *field = choices.Name(value);
  return value;
}

void CheckAmount(std::string_view flag, double value) {
  if (!std::isfinite(value) || value < 0 || value > kMaxMagnitude) {
    Reject("--{} is {}; it must be a finite number, 0 or more, and at most {}", flag, value,
           kMaxMagnitude);
  }
}

}  // namespace

bool IsJobId(const std::string& id) {
  return !id.empty() && id.size() <= 64 && std::ranges::all_of(id, absl::ascii_isalnum);
}

Spec::Spec(v1::Job job) : job_(std::move(job)) {
  if (job_.format_version() > kJobFormatVersion) {
    Reject("the job has format version {}; this release reads up to {}", job_.format_version(),
           kJobFormatVersion);
  }
  CheckAllKnown(job_);
  job_.set_format_version(kJobFormatVersion);
  if (job_.has_graph() && job_.topology().empty())
    job_.set_topology(kTopologies.Name(Topology::kCustom));
  family_ = Choose(Families(), job_.mutable_model());
  missing_ = Choose(kMissingPolicies, job_.mutable_missing());
  topology_ = Choose(kTopologies, job_.mutable_topology());
  if (job_.masked() && job_.algorithm().empty())
    job_.set_algorithm(std::string(AlgorithmOf(Engine::kNewton).name));
  algorithm_ = &FindAlgorithm(job_.algorithm(), job_.plain());
  job_.set_algorithm(std::string(algorithm_->name));
  job_.set_plain(algorithm_->plain());
  if (job_.schedule().empty()) job_.set_schedule(kSchedules.Name(algorithm_->schedule));
  schedule_ = Choose(kSchedules, job_.mutable_schedule());
  on_node_loss_ = Choose(kLossPolicies, job_.mutable_on_node_loss());
  sampling_ = Choose(kSamplings, job_.mutable_sampling());
  if (job_.dataset().empty()) job_.set_dataset("default");
  // These stay empty, since earlier releases refuse a job that sets them.
  auto_penalty_ = kAutoPenalties.Parse(job_.auto_penalty());
  errors_ = kErrors.Parse(job_.errors());
  if (of_functions()) CheckFunctionJob();
  ParseExpressions();
  ParseWeights();
  if (!job_.has_l2())
    job_.set_l2(
        of_functions() || formula_ || job_.has_l1() || auto_penalty_ != AutoPenalty::kNone ? 0 : 1);
  if (!job_.has_seed()) job_.set_seed(1);
  if (!job_.has_tolerance()) job_.set_tolerance(1e-6);
  if (!job_.has_node_timeout()) job_.set_node_timeout(30);
  CheckName("--dataset", job_.dataset());
  CheckAmount("l1", job_.l1());
  CheckAmount("l2", job_.l2());
  CheckAmount("tolerance", job_.tolerance());
  CheckAmount("node-timeout", job_.node_timeout());
  if (formula_ && !job_.describe()) CheckGroupings();
  if (has_clusters() && !job_.describe()) errors_ = Errors::kRobust;
  CheckCombinations();
  CheckPenalties();
  ParseValidation();
  if (!job_.describe()) CheckResponse();
  if (!job_.describe()) CheckFindings();
  CheckSites();
  if (job_.masked()) CheckMaskable(*this);
  CheckLive();
}

void Spec::CheckLive() const {
  if (!job_.live()) {
    if (job_.has_forget_after() || job_.window() > 0)
      Reject("--forget-after and --window need --live");
    return;
  }
  CheckAmount("forget-after", job_.forget_after());
  if (job_.has_forget_after() && job_.forget_after() == 0)
    Reject("--forget-after must be more than 0, or every site would be forgotten as it starts");
  Require(!of_functions(), "--live needs functions, or",
          [](const Traits& model) { return !model.by_class() && !model.stratified; });
  if (of_functions() && job_.window() > 0) Reject("--window counts rows, which a function lacks");
  for (const auto& [asked, what] :
       {std::pair(job_.masked(), "--masked, whose sums need all sites at once"),
        {algorithm_->engine != Engine::kContinuous, "another --algorithm, or --plain"},
        {schedule_ == Draw::kAll,
         "--schedule all, in which each site waits for all its neighbours"},
        {lasso(), "--l1"},
        {validates(), "--cross-validate"},
        {job_.describe(), "describe"},
        {job_.standardize(), "--standardize, whose pooled deviations change with every row"},
        {missing_ == Missing::kMean, "--missing mean, whose pooled means change with every row"},
        {errors_ != Errors::kModel,
         "--errors or cluster(), since an estimate has no standard errors"},
        {job_.max_updates() > 0, "--max-updates; end it with `esdacd cancel`"},
        {on_node_loss_ != OnNodeLoss::kWait, "--on-node-loss; see --forget-after"}}) {
    if (asked) Reject("--live does not go with {}", what);
  }
}

void Spec::CheckSites() const {
  absl::flat_hash_set<std::string> named;
  for (const std::string& site : job_.sites()) {
    CheckName("a name in --sites", site);
    if (!named.insert(site).second) Reject("--sites names {} twice", site);
  }
  for (const auto& [flag, least] :
       {std::pair("--expect-nodes", job_.expect_nodes()), {"--min-sites", job_.min_sites()}}) {
    if (least > kMaxNodes) Reject("{} may be at most {}", flag, kMaxNodes);
    if (!named.empty() && least > named.size())
      Reject("{} is {}, but --sites names only {}", flag, least, named.size());
  }
}

std::vector<std::string> Spec::WhereColumns() const {
  std::vector<std::string> columns;
  if (where_) where_->root().ListColumns(columns);
  return columns;
}

std::vector<std::string> Spec::NamedColumns() const {
  std::vector<std::string> columns = formula_ ? formula_->Columns() : std::vector<std::string>();
  if (where_) where_->root().ListColumns(columns);
  for (const auto& variable : {weights_, by_}) {
    if (variable) variable->value.ListColumns(columns);
  }
  return columns;
}

std::set<std::string> Spec::ComparedSites() const {
  std::vector<std::string> names;
  if (formula_) formula_->root().ListSites(names);
  if (where_) where_->root().ListSites(names);
  return {names.begin(), names.end()};
}

bool Spec::names_sites() const { return std::ranges::count(NamedColumns(), kSiteColumn) > 0; }

bool Spec::has_clusters() const { return formula_ && !formula_->clusters().empty(); }

bool Spec::of_functions() const { return !family_->has_rows; }

bool Spec::intercept() const {
  return family_->takes_intercept && !job_.no_intercept() && (!formula_ || formula_->intercept());
}

bool Spec::has_constant() const { return intercept() || family_->stratified; }

bool Spec::has_references() const {
  return !ridge() && family_->dispersion != Dispersion::kNoInference;
}

bool Spec::infers() const { return has_references() && !lasso(); }

void Spec::CheckFunctionJob() const {
  std::vector<const google::protobuf::FieldDescriptor*> given;
  v1::Job::GetReflection()->ListFields(job_, &given);
  for (const auto* field : given) {
    if (OneOf(field->name(),
              {"target", "drop", "categorical", "negative", "weights", "offset", "formula", "where",
               "reference", "errors", "describe", "standardize", "cross_validate", "auto_penalty"}))
      Reject("--model {} has no rows, and so takes no {}", job_.model(), field->name());
  }
  if (algorithm_->engine == Engine::kStaged)
    Reject("--model {} does not go with the staged fit, which --algorithm {} runs without --plain",
           job_.model(), job_.algorithm());
  if (algorithm_->needs_average) Reject("--algorithm {} only averages", job_.algorithm());
}

void Spec::ParseExpressions() {
  if (!job_.formula().empty()) formula_ = std::make_shared<Formula>(job_.formula());
  if (!job_.by().empty()) {
    const ParsedText text("--by", job_.by());
    by_ = std::make_shared<Variable>(VariableOf(text.root(), text));
    if (!formula_ && job_.describe()) formula_ = std::make_shared<Formula>("~ .");
  }
  if (job_.where().empty()) return;
  where_ = std::make_shared<ParsedText>("--where", job_.where());
  const Expression& condition = where_->root();
  where_->CheckValue(condition);
  if (!condition.IsCondition() && condition.kind != Expression::Kind::kColumn)
    where_->RejectAt(0, "this must be true or false for each row, such as age >= 50");
}

void Spec::ParseWeights() {
  if (job_.weights().empty()) return;
  // Only a site can tell that a text which is no calculation is no column's name either.
  try {
    const ParsedText text("--weights", job_.weights());
    text.CheckValue(text.root());
    if (!text.root().parts.empty())
      weights_ = std::make_shared<Variable>(Variable{job_.weights(), text.root()});
  } catch (const Error&) {
    weights_.reset();
  }
}

void Spec::CheckGroupings() const {
  Require(!formula_->strata().empty(), "strata() needs",
          [](const Traits& model) { return model.stratified; });
  if (!has_clusters()) return;
  if (!infers())
    Reject("cluster() is for standard errors, which need a regression with --l2 0 and no --l1");
  if (errors_ != Errors::kModel && errors_ != Errors::kRobust)
    Reject("cluster() does not go with --errors {}", job_.errors());
  if (validates() && !leaves_out_sites())
    Reject(
        "cluster() does not go with folds, which would cut the clusters apart; see "
        "--cross-validate sites");
}

void Spec::CheckFindings() const {
  Require(has_survival_table() || job_.test_hazards(),
          "outside describe, --by, --times and --test-hazards need",
          [](const Traits& model) { return model.target == Target::kSurvival; });
  if (has_findings() && (!infers() || job_.live() || of_functions()))
    Reject(
        "--by, --times, --test-hazards and --by-site need a regression with standard errors: no "
        "penalty, and no --live");
  const auto& times = job_.times();
  for (const double time : times) CheckAmount("times", time);
  if (times.size() > kMaxTimes ||
      std::ranges::adjacent_find(times, std::greater_equal()) != times.end())
    Reject("--times must rise, and be at most {}", kMaxTimes);
}

void Spec::CheckResponse() const {
  using Response = Formula::Response;
  const Response response = formula_ ? formula_->response_kind() : Response::kNone;
  if (family_->target == Target::kSurvival && response != Response::kSurvival)
    Reject("--model {} needs --formula 'Surv(TIME, EVENT) ~ TERMS'", job_.model());
  if (!formula_) return;
  if (!job_.target().empty())
    Reject("--target does not go with --formula, whose left side is the target");
  if ((family_->target == Target::kNone) != (response == Response::kNone)) {
    Reject("--model {} needs {} on the left of the formula's ~", job_.model(),
           response == Response::kNone ? "an outcome" : "nothing");
  }
  Require(response == Response::kSurvival, "Surv() needs",
          [](const Traits& model) { return model.target == Target::kSurvival; });
  Require(response == Response::kCounts, "cbind() needs",
          [](const Traits& model) { return model.target == Target::kTwoClasses; });
  if (response == Response::kCounts && !job_.negative().empty())
    Reject("--negative does not go with cbind()");
}

void Spec::Require(bool asked, std::string_view complaint, bool (*suits)(const Traits&)) const {
  if (asked && !suits(*family_)) Reject("{} --model {}", complaint, ModelsWith(suits));
}

void Spec::CheckPenalties() const {
  // Among classes, the zeros would depend on which is the reference.
  Require(lasso(), "--l1 needs",
          [](const Traits& model) { return model.takes_penalty && !model.by_class(); });
  Require(job_.standardize(), "--standardize needs",
          [](const Traits& model) { return model.takes_penalty; });
  if (job_.plain() && (lasso() || job_.standardize()))
    Reject(
        "--plain has only a ridge in the columns' own units; the default fit has --l1 and "
        "--standardize");
  if (lasso() && !algorithm_->offers_lasso)
    Reject("--algorithm {} has no --l1; {} have", job_.algorithm(),
           absl::StrJoin(AlgorithmNames().Names([](auto* row) { return row->offers_lasso; }),
                         " and "));
}

void Spec::ParseValidation() {
  if (auto_penalty_ != AutoPenalty::kNone && !validates())
    Reject("--{} auto needs --cross-validate, such as --cross-validate 5", job_.auto_penalty());
  if (!validates()) return;
  if (!leaves_out_sites() &&
      (!absl::SimpleAtoi(job_.cross_validate(), &folds_) || folds_ < 2 || folds_ > kMaxFolds))
    Reject("--cross-validate is '{}'; give sites, or a number of folds from 2 to {}",
           job_.cross_validate(), kMaxFolds);
  Require(true, "--cross-validate needs",
          [](const Traits& model) { return model.target != Target::kNone; });
  if (job_.plain() || job_.describe() || job_.tolerance() == 0)
    Reject("--cross-validate does not go with --plain, --tolerance 0 or describe");
  if (leaves_out_sites() && names_sites())
    Reject(
        "--cross-validate sites does not go with .site, which has no value for a site that is "
        "left out; give a number of folds");
}

void Spec::CheckCombinations() const {
  Require(algorithm_->needs_average,
          fmt::format("--algorithm {} only averages; use", job_.algorithm()),
          [](const Traits& model) { return model.target == Target::kNone; });
  if (schedule_ == Draw::kAll && algorithm_->needs_average)
    Reject("--algorithm {} moves one pair of sites at a time, and takes no --schedule all",
           job_.algorithm());
  Require(!job_.negative().empty(), "--negative needs",
          [](const Traits& model) { return model.target == Target::kTwoClasses; });
  Require(!job_.offset().empty() || (formula_ && !formula_->Expand({}).offsets.empty()),
          "an offset needs", [](const Traits& model) { return model.target != Target::kNone; });
  Require(errors_ != Errors::kModel, "--errors needs",
          [](const Traits& model) { return model.dispersion != Dispersion::kNoInference; });
  Require(errors_ == Errors::kQuasi, "--errors quasi needs",
          [](const Traits& model) { return model.has_pearson; });
  if (errors_ != Errors::kModel && !infers())
    Reject("--errors needs --l2 0 and no --l1, since a penalised fit has no standard errors");
  for (const std::string& reference : job_.reference()) {
    if (reference.find('=') == std::string::npos)
      Reject("--reference is '{}'; give COLUMN=LEVEL", reference);
  }
  if (!job_.target().empty() && family_->target == Target::kNone) {
    Reject("--model {} has no --target; leave columns out with --drop", job_.model());
  }
  if (job_.tolerance() == 0 && job_.max_updates() == 0) {
    Reject("--tolerance 0 never stops by itself; give --max-updates too");
  }
  if (job_.has_graph() != (topology_ == Topology::kCustom)) {
    Reject("a job has a graph if and only if its topology is custom");
  }
}

}  // namespace esdacd
