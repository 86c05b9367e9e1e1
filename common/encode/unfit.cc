#include "common/encode/unfit.h"

#include <absl/container/flat_hash_set.h>
#include <re2/re2.h>

#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/read/cells.h"

namespace esdacd {
namespace {

constexpr size_t kTellingFew = 8;        // Values that all differ are a hint from this many on,
constexpr size_t kTellingMany = 20;      // and from this many, proof.
constexpr double kExpectedRepeats = 10;  // A measurement would all but surely have had one.
// Sorted numbers further apart than this are no serial numbers.
constexpr double kSparsestSerial = 100;
constexpr size_t kManyLevels = 50;    // More, with under two rows each, are hardly a category.
constexpr size_t kWordsOfProse = 10;  // Levels that average more are free text.

template <typename Test>
bool MostTexts(const TableColumn& column, Test test) {
  const auto passing = std::ranges::count_if(column.texts, test, &TableColumn::Text::value);
  return column.type != ColumnType::kLabelled && 2 * passing > std::ssize(column.texts);
}

// Empty unless they are whole numbers that all differ.
std::vector<double> DistinctWholeNumbers(const Table& table, int position) {
  absl::flat_hash_set<double> seen;
  std::vector<double> cells;
  for (size_t row = 0; row < table.rows(); ++row) {
    const double cell = cells.emplace_back(table.cells[row][position]);
    if (cell != std::floor(cell) || !seen.insert(cell).second) return {};
  }
  return cells;
}

bool IsNamedLikePersons(const std::string& name) {
  static const RE2 pattern(
      R"(((first|last|full|given|family|patient)[ ._]?)?(sur)?name|(patient|pat|subject|subj|usubj|participant|person|record|nhs)[ ._]?(id|no|nr|num|number|code)?|id|mrn|ssn|e-?mail|phone)");
  return RE2::FullMatch(NameKey(name), pattern);
}

}  // namespace

bool HoldsDates(const TableColumn& column) {
  return column.type == ColumnType::kDate || MostTexts(column, LooksLikeDate);
}

bool HoldsDecoratedNumbers(const TableColumn& column) {
  return MostTexts(column, [](const std::string& text) {
    return LooksLikeDecoratedNumber(text) && !ParseDouble(text);
  });
}

bool IsNamedLikeIdentifier(const std::string& name) {
  const std::string key = NameKey(name);
  return key == "id" || key.ends_with("_id") || key.ends_with(" id") || name.ends_with("Id") ||
         (name.ends_with("ID") && name.size() > 2 && name[name.size() - 3] >= 'a');
}

bool MayNamePersons(const std::string& name) {
  return IsNamedLikeIdentifier(name) || NameKey(name).ends_with(".id") || IsNamedLikePersons(name);
}

bool IsNumericIdentifier(const Table& table, int position) {
  return IsNamedLikeIdentifier(table.columns[position].name) &&
         DistinctWholeNumbers(table, position).size() >= kTellingFew;
}

bool LooksLikeRowNumbers(const Table& table, int position) {
  const std::vector<double> cells = DistinctWholeNumbers(table, position);
  if (cells.size() < kTellingMany) return false;
  const auto [least, most] = std::ranges::minmax(cells);
  const auto count = static_cast<double>(cells.size());
  const double expected_repeats = count * count / 2 / (most - least);
  return expected_repeats > kExpectedRepeats ||
         (std::ranges::is_sorted(cells) && most - least < kSparsestSerial * count);
}

bool HoldsBands(const TableColumn& column) {
  static const RE2 band(
      R"((?i)[\[(]?(\d{1,3}(\.\d+)?|(19|20)\d\d) ?(-|–|to|,) ?(\d{1,3}(\.\d+)?|(19|20)\d\d)[\])]?( ?(y|yrs?|years))?|([<>]=?|≤|≥) ?\d+|\d+ ?\+)");
  return MostTexts(column, [](const std::string& text) { return RE2::FullMatch(text, band); });
}

bool HoldsProse(const TableColumn& column) {
  size_t words = 0;
  for (const TableColumn::Text& text : column.texts) words += Words(text.value).size();
  return words > kWordsOfProse * column.texts.size() &&
         2 * std::ranges::count(column.texts, 1, &TableColumn::Text::count) >
             std::ssize(column.texts);
}

bool HoldsHeadCounts(const Table& table, int position) {
  static const RE2 pattern(
      R"(n|((n|num|no|total)[ ._]?)?(total|count|freq(uency)?|cases|controls|trials|successes|failures|events|deaths|exposed|tested|patients|persons|people|pop(ulation)?|at[ ._]?risk|(person|p)[ ._]?(years|yrs?|y|time)))");
  if (!RE2::FullMatch(NameKey(table.columns[position].name), pattern)) return false;
  size_t crowded = 0;
  for (size_t row = 0; row < table.rows(); ++row)
    crowded += table.cells[row][position] >= static_cast<double>(kFewestShown) ? 1 : 0;
  return 2 * crowded > table.rows();
}

bool HoldsFullNames(const TableColumn& column) {
  static const RE2 name(R"(\p{Lu}\S*,? +(\S+ +)*\p{Lu}\S+)");
  return MostTexts(column, [](const std::string& text) { return RE2::FullMatch(text, name); });
}

bool Variety::NearlyAllDiffer() const { return values >= kTellingFew && values * 10 > rows * 9; }

bool Variety::IsTooThin() const {
  return NearlyAllDiffer() || (values > kManyLevels && values * 2 > rows);
}

bool Variety::Identifies(const std::string& column) const {
  return !fractions &&
         (NearlyAllDiffer() ||
          (IsNamedLikePersons(column) && (values >= kTellingFew || values == rows) && rows > 0));
}

bool Variety::CouldBeGroups() const { return values <= kManyLevels; }

Variety VarietyOfTexts(const TableColumn& column) {
  Variety variety{.values = column.unlisted.count, .rows = column.unlisted.count};
  for (const TableColumn::Text& text : column.texts) variety.Add(text.count);
  return variety;
}

LevelVerdict ClassifyLevels(const TableColumn& column, const std::vector<std::string>& levels,
                            size_t rows) {
  const size_t count = levels.size();
  const Variety variety{.values = count, .rows = rows};
  if ((count > kTellingMany && variety.NearlyAllDiffer()) || count > kMaxLevels ||
      column.unlisted.count > 0)
    return LevelVerdict::kUnfit;
  size_t words = 0;
  for (const std::string& level : levels) words += Words(level).size();
  const bool suspect = variety.IsTooThin() || words > kWordsOfProse * count;
  return suspect ? LevelVerdict::kSuspect : LevelVerdict::kCategory;
}

}  // namespace esdacd
