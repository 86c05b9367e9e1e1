#include "common/encode/columns.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/suggestion.h"
#include "common/base/text.h"
#include "common/models/family.h"
#include "common/read/cells.h"

namespace esdacd {

std::vector<std::string> NamesIn(const Table& table) {
  std::vector<std::string> names;
  names.reserve(table.columns.size());
  for (const TableColumn& column : table.columns) names.push_back(column.name);
  names.insert(names.end(), table.skipped.begin(), table.skipped.end());
  return names;
}

void RejectUnknown(const Table& table, const std::string& name, std::string_view user) {
  const std::vector<std::string> names = NamesIn(table);
  Reject("{}: {} needs the column '{}', but the columns are {}{}", table.path, user, name,
         Join(names), Suggestion(name, names));
}

int FindColumn(const Table& table, const std::string& name) {
  const std::string key = NameKey(name);
  for (size_t j = 0; j < table.columns.size(); ++j) {
    if (NameKey(table.columns[j].name) == key) return static_cast<int>(j);
  }
  return -1;
}

int FindColumn(const Table& table, const std::string& name, std::string_view user) {
  const int position = FindColumn(table, name);
  if (position < 0) RejectUnknown(table, name, user);
  return position;
}

std::string TargetName(const Table& table, const Spec& spec) {
  if (!spec.job().target().empty() || spec.family().target == Target::kNone ||
      spec.job().describe())
    return spec.job().target();
  std::vector<std::string> usual;
  for (const char* name : {"y", "target", "label"}) {
    if (FindColumn(table, name) >= 0) usual.emplace_back(name);
  }
  if (usual.size() != 1) RejectUnknown(table, "y", "a job without --target");
  return usual[0];
}

std::string_view HowToLeaveOut(const Spec& spec) {
  return spec.formula() != nullptr ? "leave it out of the formula" : "leave it out with --drop";
}

std::string CanonicalLabel(const std::string& label, bool numeric) {
  if (const std::optional<double> number = ParseDouble(Trim(label))) return NumberText(*number);
  const std::optional<Truth> truth = ParseTruth(Trim(label));
  if (numeric && truth) return truth->value ? "1" : "0";
  return Normalize(Trim(label));
}

ColumnView::ColumnView(const Table& table, int position, bool categorical)
    : column_(&table.columns[position]),
      position_(position),
      categorical_(categorical),
      numeric_(!categorical) {
  if (!categorical) CheckNumeric(table, *column_);
  text_values_.push_back(kMissingCell);
  for (const TableColumn::Text& text : column_->texts)
    text_values_.push_back(text.truth ? static_cast<double>(text.truth->value) : kMissingCell);
}

ColumnView::ColumnView(const Table& table, int position, const v1::Column& agreed)
    : ColumnView(table, position, agreed.categorical() && agreed.true_level().empty()) {
  categorical_ = agreed.categorical();
  truths_ = {agreed.false_level(), agreed.true_level()};
}

size_t ColumnView::Code(const double* row) {
  const double cell = Cell(row);
  const auto [entry, is_new] = codes_.try_emplace(std::bit_cast<uint64_t>(cell), levels_.size());
  if (is_new && !std::isnan(cell)) {
    levels_.push_back(truths_[1].empty() || (cell != 0 && cell != 1) ? NumberText(cell)
                                                                     : truths_[cell == 1 ? 1 : 0]);
  } else if (is_new) {
    levels_.emplace_back(IsMissing(row) ? kMissingLevel : column_->texts[TextPosition(cell)].value);
  }
  return entry->second;
}

uint64_t CountNumbers(const Table& table, int position) {
  const TableColumn& column = table.columns[position];
  uint64_t numbers = table.rows() - column.missing - column.unlisted.count;
  for (const TableColumn::Text& text : column.texts) numbers -= text.count;
  return numbers;
}

TableColumn::Text CountWords(const TableColumn& column) {
  TableColumn::Text words = column.unlisted;
  for (const TableColumn::Text& text : column.texts) {
    if (!text.IsWord()) continue;
    if (words.count == 0 || text.first_line < words.first_line) words.first_line = text.first_line;
    words.count += text.count;
  }
  return words;
}

uint64_t CountNumerals(const TableColumn& column) {
  uint64_t numerals = 0;
  for (const TableColumn::Text& text : column.texts)
    numerals += ParseDouble(text.value) ? text.count : 0;
  return numerals;
}

bool HoldsNumbers(const Table& table, int position) {
  return CountWords(table.columns[position]).count == 0 && CountNumbers(table, position) > 0;
}

void CheckNumeric(const Table& table, const TableColumn& column) {
  if (column.infinite_line != 0) {
    Reject("{}: line {}, column {}: the value is infinite or beyond {}; mend it or leave it empty",
           table.path, column.infinite_line, column.name, kMaxMagnitude);
  }
  if (const TableColumn::Text words = CountWords(column); words.count > 0) {
    Reject(
        "{}: line {}, column {}: text where numbers are expected; mend the cell or leave it empty, "
        "or see --decimal",
        table.path, words.first_line, column.name);
  }
}

}  // namespace esdacd
