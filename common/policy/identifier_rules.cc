#include "common/policy/identifier_rules.h"

#include <absl/container/flat_hash_map.h>

#include "common/encode/columns.h"
#include "common/encode/evaluator.h"
#include "common/encode/job_table.h"
#include "common/encode/unfit.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

Variety VarietyOfCells(size_t rows, const Evaluator::Value& cell_of) {
  absl::flat_hash_map<uint64_t, uint64_t> counts;
  Variety variety;
  for (size_t row = 0; row < rows; ++row) {
    if (const double cell = cell_of(row); !IsMissingCell(cell)) {
      ++counts[std::bit_cast<uint64_t>(cell)];
      variety.fractions = variety.fractions || cell > std::floor(cell);
    }
  }
  for (const auto& [cell, count] : counts) variety.Add(count);
  return variety;
}

class IdentifierGuard {
 public:
  IdentifierGuard(const Policy& policy, const Table& file, const Spec& spec)
      : policy_(policy), file_(file), spec_(spec) {}

  void Run() const {
    if (spec_.where() != nullptr) CheckReadBy(spec_.where()->root());
    for (const Variable& variable : RemovedCalculations(file_, spec_)) CheckReadBy(variable.value);
    for (const std::string& name : {spec_.job().weights(), spec_.job().offset()}) CheckRead(name);
    for (const Variable& variable : GroupingsOf(spec_)) {
      if (!variable.IsColumn()) CheckReadBy(variable.value);
    }
    std::vector<std::string> outcome = {spec_.job().target()};
    if (spec_.formula() != nullptr && spec_.formula()->response_kind() == Formula::Response::kValue)
      outcome = {spec_.formula()->response()[0].name};
    for (const Variable& variable : ModelVariables(file_, spec_)) {
      CheckReadBy(variable.value);
      CheckLevelsOf(variable, variable.categorical ||
                                  (spec_.family().by_class() && IsListed(outcome, variable.name)));
    }
  }

 private:
  Variety VarietyOf(int position) const {
    if (CountNumbers(file_, position) == 0) return VarietyOfTexts(file_.columns[position]);
    return VarietyOfCells(file_.rows(), [&](size_t row) { return file_.cells[row][position]; });
  }

  bool IsWords(int position) const {
    const TableColumn& column = file_.columns[position];
    return CountWords(column).count > CountNumbers(file_, position) && !HoldsDates(column) &&
           !HoldsDecoratedNumbers(column);
  }

  // Whether the outcome, the weights or the offset are numbers of people.
  bool CountsHeads() const {
    std::vector<std::string> names = {spec_.job().target(), spec_.job().weights(),
                                      spec_.job().offset()};
    if (const Formula* formula = spec_.formula()) {
      std::ranges::copy(ColumnsOf(formula->response()), std::back_inserter(names));
      std::ranges::copy(ColumnsOf(formula->Expand({}).offsets), std::back_inserter(names));
    }
    return std::ranges::any_of(names, [&](const std::string& name) {
      const int position = FindColumn(file_, name);
      return position >= 0 && HoldsHeadCounts(file_, position);
    });
  }

  // Whether a level stands for many people, although it has only one row.
  bool IsGroup(const TableColumn& column, const Variety& variety) const {
    return !MayNamePersons(column.name) && variety.CouldBeGroups() &&
           (HoldsBands(column) || (CountsHeads() && !HoldsFullNames(column)));
  }

  void Forbid(const std::string& name, const std::vector<std::string>& columns) const {
    if (std::ranges::all_of(columns, [&](const std::string& column) {
          return IsListed(policy_.allowed_identifiers, column);
        }))
      return;
    throw Refusal(policy_.site,
                  fmt::format("column {} looks like an identifier or free text; {}, or ask the "
                              "site's operator for --allow-identifiers {}",
                              name, HowToLeaveOut(spec_), Join(columns)));
  }

  // A condition on an identifier picks out a person, and a calculation hides what it is.
  void CheckRead(const std::string& name) const {
    const int position = name.empty() ? -1 : FindColumn(file_, name);
    if (position < 0) return;
    const TableColumn& column = file_.columns[position];
    const bool words = IsWords(position) && CountNumerals(column) == 0;
    if (!words && !MayNamePersons(column.name)) return;
    const Variety variety = VarietyOf(position);
    if (variety.Identifies(column.name) && !IsGroup(column, variety))
      Forbid(column.name, {column.name});
  }

  void CheckReadBy(const Expression& part) const {
    if (part.kind == Expression::Kind::kColumn) CheckRead(part.text);
    if (part.kind == Expression::Kind::kIsMissing && part.parts[0].parts.empty()) return;
    for (const Expression& inner : part.parts) CheckReadBy(inner);
  }

  // A category's values become the names of coefficients.
  void CheckLevelsOf(const Variable& variable, bool declared) const {
    if (!variable.IsColumn()) {
      if (!declared) return;
      Evaluator evaluator(file_, policy_.site, "--formula");
      const Variety variety = VarietyOfCells(file_.rows(), evaluator.Compile(variable.value));
      if (variety.IsTooThin() && !IsGroup({}, variety))
        Forbid(variable.name, ColumnsOf({variable}));
      return;
    }
    const int position = FindColumn(file_, variable.value.text);
    if (position < 0 || (!declared && !IsWords(position))) return;
    const TableColumn& column = file_.columns[position];
    const Variety variety = VarietyOf(position);
    if ((variety.IsTooThin() || HoldsProse(column)) && !IsGroup(column, variety))
      Forbid(column.name, {column.name});
  }

  const Policy& policy_;
  const Table& file_;
  const Spec& spec_;
};

}  // namespace

void CheckIdentifiers(const Policy& policy, const Table& file, const Spec& spec) {
  // A description has a guard of its own, which nobody can lift.
  if (!policy.own_files && !file.sparse && !spec.job().describe())
    IdentifierGuard(policy, file, spec).Run();
}

}  // namespace esdacd
