#include "common/describe/summary.h"

#include <map>
#include <ranges>

#include "common/base/limits.h"
#include "common/encode/columns.h"
#include "common/encode/derived_table.h"
#include "common/encode/unfit.h"
#include "common/formula/formula.h"
#include "common/math/algebra.h"

namespace esdacd {
namespace {

// A numeric column with no more whole numbers than this has them counted.
constexpr size_t kMostCountedCodes = 6;

void AddLevel(const std::string& name, uint64_t rows, v1::Summary::Column& summary) {
  v1::Summary::Level& level = *summary.add_levels();
  level.set_name(name);
  level.set_rows(rows);
}

ColumnKind SummariseNumbers(const Table& table, int position, uint64_t fewest,
                            v1::Summary::Column& summary) {
  const ColumnView view(table, position, false);
  std::vector<double> cells;
  for (size_t row = 0; row < table.rows(); ++row) {
    if (!view.IsMissing(table.cells[row])) cells.push_back(view.Cell(table.cells[row]));
  }
  summary.set_missing(table.rows() - cells.size());
  if (cells.size() < fewest) return ColumnKind::kNumber;
  std::map<double, uint64_t> counts;
  for (size_t i = 0; i < cells.size() && counts.size() <= std::max(kMostCountedCodes, fewest); ++i)
    ++counts[cells[i]];
  const auto whole = [](const auto& count) { return count.first == std::floor(count.first); };
  if (counts.size() <= kMostCountedCodes && std::ranges::all_of(counts, whole)) {
    for (const auto& [code, rows] : counts) AddLevel(NumberText(code), rows, summary);
  }
  // Where nearly all cells are alike, a mean would give away the few others.
  const uint64_t others = cells.size() - std::ranges::max(std::views::values(counts));
  if (others > 0 && others < fewest) return ColumnKind::kNumber;
  const auto values = Vector::Map(cells.data(), std::ssize(cells)).array();
  summary.set_values(cells.size());
  summary.set_mean(values.mean());
  summary.set_squares_about_mean((values - summary.mean()).square().sum());
  return ColumnKind::kNumber;
}

ColumnKind SummariseLevels(const Table& table, int position, v1::Summary::Column& summary) {
  ColumnView view(table, position, true);
  std::map<std::string, uint64_t> counts;
  for (size_t row = 0; row < table.rows() && counts.size() <= kMaxLevels; ++row) {
    if (view.IsMissing(table.cells[row])) continue;
    const size_t code = view.Code(table.cells[row]);
    ++counts[view.levels()[code]];
  }
  const uint64_t filled = table.rows() - view.column().missing;
  if (counts.size() == filled ||
      ClassifyLevels(view.column(), view.levels(), filled) != LevelVerdict::kCategory) {
    const auto wordy = [](const std::string& level) { return Words(level).size() > 3; };
    return std::ranges::any_of(view.levels(), wordy) ? ColumnKind::kText : ColumnKind::kIdentifier;
  }
  for (const auto& [level, rows] : counts) AddLevel(level, rows, summary);
  return ColumnKind::kCategory;
}

ColumnKind SummariseColumn(const Table& table, int position, bool declared, uint64_t fewest,
                           v1::Summary::Column& summary) {
  const TableColumn& column = table.columns[position];
  summary.set_name(column.name);
  summary.set_missing(column.missing);
  const uint64_t numbers = CountNumbers(table, position);
  const uint64_t words = CountWords(column).count;
  if (column.missing == table.rows()) return ColumnKind::kEmpty;
  if (MayNamePersons(column.name) || LooksLikeRowNumbers(table, position))
    return ColumnKind::kIdentifier;
  if (words > numbers && HoldsDates(column)) return ColumnKind::kDate;
  if (words > numbers || numbers == 0 || declared) return SummariseLevels(table, position, summary);
  return words > 0 || column.infinite_line != 0
             ? ColumnKind::kMixed
             : SummariseNumbers(table, position, fewest, summary);
}

// A condition on one would pick out a person, and a calculation would hide what it is.
void CheckNoIdentifierIsWorkedOn(const Table& table, const Spec& spec) {
  std::vector<std::string> names = spec.WhereColumns();
  if (spec.by() != nullptr) spec.by()->value.ListColumns(names);
  for (const Variable& variable : RemovedCalculations(table, spec))
    variable.value.ListColumns(names);
  for (const Variable& variable : VariablesOf(table, spec)) {
    if (!variable.IsColumn() || variable.categorical) variable.value.ListColumns(names);
  }
  for (const std::string& name : names) {
    v1::Summary::Column unused;
    const int position = FindColumn(table, name);
    if (position >= 0 && table.rows() >= kFewestShown &&
        SummariseColumn(table, position, false, kFewestShown, unused) == ColumnKind::kIdentifier)
      Reject(
          "{}: column {} looks like an identifier, so describe takes no condition or calculation "
          "on it",
          table.path, name);
  }
}

v1::Summary SummariseRows(const Table& table, const Described& described, const std::string& site,
                          uint64_t fewest_values) {
  const auto& [input, identifiers] = described;
  v1::Summary summary;
  summary.set_site(site);
  if (table.rows() < kFewestShown) return summary;
  summary.set_rows(table.rows());
  for (int j = 0; j < std::ssize(table.columns); ++j) {
    if (IsListed(input.dropped, table.columns[j].name)) continue;
    v1::Summary::Column& column = *summary.add_columns();
    ColumnKind kind = SummariseColumn(table, j, IsListed(input.declared, table.columns[j].name),
                                      std::max(kFewestShown, fewest_values), column);
    if (kind == ColumnKind::kCategory && IsListed(identifiers, column.name())) {
      column.clear_levels();
      kind = ColumnKind::kIdentifier;
    }
    column.set_kind(kColumnKinds.Name(kind));
  }
  return summary;
}

}  // namespace

Described TableToDescribe(Table file, const Spec& spec, const std::string& site) {
  CheckNoIdentifierIsWorkedOn(file, spec);
  std::vector<std::string> identifiers;
  for (const TableColumn& column : file.columns) {
    if (VarietyOfTexts(column).NearlyAllDiffer()) identifiers.push_back(column.name);
  }
  return {MakeJobTable(std::move(file), spec, site), std::move(identifiers)};
}

v1::Tally Summarise(const Described& described, const std::string& site, uint64_t fewest_values) {
  const JobTable& input = described.input;
  v1::Tally tally;
  if (input.groups.empty()) {
    *tally.add_summaries() = SummariseRows(input.table, described, site, fewest_values);
    return tally;
  }
  const int position = FindColumn(input.table, input.groups);
  ColumnView by(input.table, position, true);
  std::map<std::string, std::vector<size_t>> groups;
  for (size_t row = 0; row < input.table.rows(); ++row) {
    const size_t code = by.Code(input.table.cells[row]);
    groups[by.levels()[code]].push_back(row);
    if (std::ssize(groups) > kMaxGroups)
      Reject("--by has over {} groups, the limit; see cut()", kMaxGroups);
  }
  for (const auto& [name, rows] : groups) {
    DerivedTable part(input.table);
    for (int j = 0; j < std::ssize(input.table.columns); ++j) {
      if (j != position) part.AddCopy(input.table.columns[j].name, j);
    }
    for (const size_t row : rows) {
      part.Compute(row);
      part.Keep(row);
    }
    v1::Summary& summary = *tally.add_summaries() =
        SummariseRows(std::move(part).Finish(), described, site, fewest_values);
    if (summary.rows() > 0) summary.set_group(name);
  }
  return tally;
}

void RunningMoments::Add(const RunningMoments& more) {
  if (more.values == 0) return;
  const double gap = more.mean - mean;
  squares += more.squares + gap * gap * values * more.values / (values + more.values);
  values += more.values;
  mean += gap * more.values / values;
}

RunningMoments MomentsOf(const v1::Summary::Column& column) {
  return {static_cast<double>(column.values()), column.mean(), column.squares_about_mean()};
}

}  // namespace esdacd
