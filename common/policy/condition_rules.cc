#include "common/policy/condition_rules.h"

#include <array>

#include "common/encode/evaluator.h"
#include "common/encode/job_table.h"

namespace esdacd {
namespace {

bool IsFew(const Policy& policy, uint64_t rows) { return rows > 0 && rows < policy.min_level_rows; }

void CheckSplit(const Policy& policy, const Expression& condition, std::array<uint64_t, 2> rows) {
  if (!IsFew(policy, rows[0]) && !IsFew(policy, rows[1])) return;
  std::vector<std::string> columns;
  condition.ListColumns(columns);
  std::ranges::sort(columns);
  columns.erase(std::ranges::unique(columns).begin(), columns.end());
  policy.RefuseRare("one side of a condition on " + Join(columns));
}

std::array<uint64_t, 2> CountSides(const Evaluator::Value& truth,
                                   const std::vector<bool>& selected) {
  std::array<uint64_t, 2> rows{};
  for (size_t row = 0; row < selected.size(); ++row) {
    if (const double value = selected[row] ? truth(row) : kMissingCell; !std::isnan(value))
      ++rows[value == 0 ? 0 : 1];
  }
  return rows;
}

void CheckWithin(const Policy& policy, const Expression& part, const std::vector<bool>& selected,
                 Evaluator& evaluator) {
  if (part.IsCondition()) CheckSplit(policy, part, CountSides(evaluator.Compile(part), selected));
  for (const Expression& inner : part.parts) CheckWithin(policy, inner, selected, evaluator);
}

// Of the rows that are not `selected`, those that the fit would drop anyway. They count only where
// all that lack the variable are left out, since a part of them would be a group that the job has
// chosen.
uint64_t DroppedAnyway(const Table& file, const Spec& spec, const std::vector<bool>& selected,
                       const std::string& site) {
  if (spec.job().describe() || spec.missing() != Missing::kDrop) return 0;
  Evaluator evaluator(file, site, "--formula");
  std::vector<bool> dropped(file.rows());
  for (const Variable& variable : ModelVariables(file, spec)) {
    const Evaluator::Value lacks = evaluator.CompileIsMissing(variable.value);
    std::vector<size_t> rows;
    for (size_t row = 0; row < file.rows(); ++row) {
      if (lacks(row) != 0) rows.push_back(row);
    }
    if (std::ranges::any_of(rows, [&](size_t row) { return selected[row]; })) continue;
    for (const size_t row : rows) dropped[row] = true;
  }
  return std::ranges::count(dropped, true);
}

}  // namespace

void CheckConditions(const Policy& policy, const Table& file, const Spec& spec) {
  if (policy.min_level_rows < 2 || file.sparse) return;
  const std::vector<bool> selected = SelectRows(file, spec, policy.site);
  const auto kept = static_cast<uint64_t>(std::ranges::count(selected, true));
  policy.CheckRowCount(kept);
  uint64_t left_out = file.rows() - kept;
  if (IsFew(policy, left_out)) left_out -= DroppedAnyway(file, spec, selected, policy.site);
  if (spec.where() != nullptr) CheckSplit(policy, spec.where()->root(), {kept, left_out});
  Evaluator evaluator(file, policy.site, "--formula");
  // It leaves rows out, as a --where does.
  for (const Variable& variable : RemovedCalculations(file, spec))
    CheckSplit(policy, variable.value, CountSides(evaluator.CompileLack(variable.value), selected));
  for (const Variable& variable : GroupingsOf(spec))
    CheckWithin(policy, variable.value, selected, evaluator);
  for (const Variable& variable : VariablesOf(file, spec)) {
    CheckWithin(policy, variable.value, selected, evaluator);
    // A description has no design in which to look for combinations.
    if (spec.job().describe() && !variable.IsColumn() && !variable.value.IsCondition() &&
        variable.value.kind != Expression::Kind::kCut)
      policy.Refuse(
          "min_level_rows",
          fmt::format("describe cannot check that {} singles out no rows", variable.name));
  }
}

}  // namespace esdacd
