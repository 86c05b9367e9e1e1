#include "common/policy/policy.h"

#include <absl/strings/str_cat.h>
#include <re2/re2.h>

#include "common/base/error.h"
#include "common/encode/columns.h"
#include "common/encode/job_table.h"
#include "common/models/family.h"
#include "common/policy/condition_rules.h"
#include "common/policy/identifier_rules.h"

namespace esdacd {
namespace {

[[noreturn]] void RefuseLeavingOut(const Policy& policy) {
  policy.Refuse("min_sites",
                fmt::format("leaving out a site leaves fewer than {}", policy.min_sites));
}

}  // namespace

void Policy::Refuse(std::string_view rule, std::string_view why) const {
  throw Refusal(site, fmt::format("{}{} (its policy's {})", part, why, rule));
}

void Policy::CheckJob(const Spec& spec, const v1::Plan& plan) const {
  if (analysts && plan.submitter().empty())
    Refuse("analysts",
           "nobody vouches for the submitter, which needs TLS and a coordinator of release 1.1 or "
           "later");
  if (analysts && std::ranges::count(*analysts, plan.submitter()) == 0)
    Refuse("analysts", fmt::format("it takes no job from {}", plan.submitter()));
  if (static_cast<uint64_t>(plan.members_size()) < min_sites)
    Refuse("min_sites",
           fmt::format("the job has {} sites, and needs {}", plan.members_size(), min_sites));
  if (spec.leaves_out_sites() && static_cast<uint64_t>(plan.members_size()) == min_sites)
    RefuseLeavingOut(*this);
  for (const auto& [rule, is_set] :
       {std::pair("columns", columns.has_value()),
        {"min_rows", min_rows > 0},
        {"min_level_rows", min_level_rows > 0},
        {"min_pair_rows", min_pair_rows > 0},
        {"min_difference_rows", min_difference_rows > 0},
        {"max_coefficients_per_row", max_coefficients_per_row.has_value()}}) {
    if (is_set && spec.of_functions())
      Refuse(rule, "a rule on rows cannot be checked for a function");
  }
  if (spec.job().live() && !allow_live)
    Refuse("allow_live", "it takes no live job, whose estimates could reveal a single new row");
  if (spec.job().live() && min_difference_rows > 1)
    Refuse("min_difference_rows", "it cannot remember every set of rows of a live job");
  if (spec.job().has_forget_after() && min_sites > 1)
    Refuse("min_sites", fmt::format("--forget-after may leave fewer than {}", min_sites));
  if (require_masked && !spec.job().masked())
    Refuse("require_masked", spec.job().describe() ? "describe shows each site's own figures"
                                                   : "the job needs --masked");
}

void Policy::CheckTable(const Table& table, const Spec& spec) const {
  if (columns && table.sparse) Refuse("columns", "a LIBSVM file has no named columns to allow");
  if (columns) {
    CheckColumns(SourceColumns(table, spec));
    CheckColumns(RemovedColumns(table, spec));
    CheckColumns(ColumnsOf(GroupingsOf(spec)));
    CheckColumns(ColumnsOf(RemovedCalculations(table, spec)));
  }
  CheckIdentifiers(*this, table, spec);
  CheckConditions(*this, table, spec);
}

void Policy::CheckColumns(const std::vector<std::string>& used) const {
  for (const std::string& name : used) {
    if (columns && !IsListed(*columns, name))
      Refuse("columns", fmt::format("column {} may not be used", name));
  }
}

void Policy::CheckSitesWithRows(const Spec& spec, uint64_t sites) const {
  if (sites < min_sites)
    Refuse("min_sites",
           fmt::format("the job has rows at {} sites, and needs {}", sites, min_sites));
  if (spec.leaves_out_sites() && sites == min_sites) RefuseLeavingOut(*this);
}

void Policy::CheckRowCount(uint64_t rows) const {
  if (rows < min_rows)
    Refuse("min_rows", fmt::format("the job uses fewer than {} rows here", min_rows));
}

void Policy::CheckValueCount(std::string_view column, uint64_t values) const {
  if (values > 0 && values < min_rows)
    Refuse("min_rows", fmt::format("column {} has fewer than {} values here", column, min_rows));
}

void Policy::RefuseRare(std::string_view what) const {
  Refuse("min_level_rows", fmt::format("{} has fewer than {} rows here", what, min_level_rows));
}

void Policy::CheckSize(uint64_t coefficients, uint64_t rows) const {
  if (rows > 0 && max_coefficients_per_row &&
      static_cast<double>(coefficients) > *max_coefficients_per_row * static_cast<double>(rows))
    Refuse("max_coefficients_per_row",
           fmt::format("the model has over {} coefficients for each row here",
                       *max_coefficients_per_row));
}

// With a line's number, faults such as log(age - 80) would spell out that row's cells.
std::string Policy::Discreet(std::string fault) const {
  static const RE2 line(R"(\b(line|row) \d+)");
  if (HidesLines() && RE2::GlobalReplace(&fault, line, "a \\1") > 0)
    fault += " (the site's log has the place)";
  return fault;
}

std::vector<std::string> KindsOfValues(const Spec& spec, bool shares_matrices) {
  const std::string masked = spec.job().masked() ? "masked " : "";
  const std::string again = spec.job().live() ? ", anew with each change" : "";
  if (spec.of_functions())
    return {"names of unknowns", masked + "starting points",
            masked + "values and gradients" + again, masked + "Hessians" + again};
  std::vector<std::string> kinds = {"names of columns and levels"};
  if (spec.job().describe()) {
    kinds.insert(kinds.end(),
                 {"counts of rows, levels and missing cells", "means and standard deviations"});
    return kinds;
  }
  std::vector<std::string> sums = {"counts of rows and levels", "sums of columns and their squares",
                                   "losses and gradients"};
  const bool hessian = spec.algorithm().needs_hessians || spec.infers();
  sums.emplace_back(shares_matrices && hessian ? "Hessians" : "curvatures along single directions");
  if (shares_matrices && (spec.errors() == Errors::kRobust || spec.errors() == Errors::kCluster))
    sums.emplace_back("products of scores");
  if (spec.has_survival_table())
    sums.emplace_back("events, person-time and numbers at risk, by group and by the job's times");
  if (spec.job().test_hazards())
    sums.emplace_back("gradients and Hessians weighted by the events' times");
  if (spec.job().by_site()) sums.emplace_back("its own estimates, for the analyst");
  if (spec.folds() > 0) sums.emplace_back("sums like these for each fold");
  if (spec.validates()) sums.emplace_back("measures of fit on held-out rows");
  if (spec.validates() && spec.family().target == Target::kTwoClasses)
    sums.emplace_back("the spread of predicted risks, in groups of rows");
  for (const std::string& sum : sums) kinds.push_back(absl::StrCat(masked, sum, again));
  return kinds;
}

}  // namespace esdacd
