#include "common/read/table_builder.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/base/suggestion.h"
#include "common/base/text.h"
#include "common/read/bytes.h"
#include "common/read/column_types.h"
#include "common/read/options.h"

namespace esdacd {

TableBuilder::TableBuilder(const std::vector<std::string>& names, const v1::ReadOptions& options,
                           const Wanted& wanted, Table& table)
    : wanted_(wanted),
      table_(table),
      day_order_(options.dates().empty() ? DayOrder::kUnknown : kDayOrders.Parse(options.dates())) {
  if (names.size() > kMaxColumns) Reject("there are over {} columns, the limit", kMaxColumns);
  absl::flat_hash_map<std::string, size_t> keys;
  for (const std::string& name : names) {
    const Keep keep = wanted.column(name);
    fields_.push_back({keep, table.columns.size()});
    keeps_all_ = keeps_all_ && (keep == Keep::kUsual || keep == Keep::kAllTexts);
    if (keep == Keep::kNothing) {
      table.skipped.push_back(name);
      continue;
    }
    if (const auto [earlier, is_new] = keys.emplace(NameKey(name), fields_.size()); !is_new) {
      Reject(
          "column {} has the name of an earlier column, number {}; rename one, or see --skip-lines",
          fields_.size(), earlier->second);
    }
    table.columns.emplace_back().name = name;
  }
  table.cells = RowBlocks(table.columns.size());
  for (const std::string& item : Split(options.missing_codes(), ',')) {
    if (!item.empty()) DeclareMissing(names, item);
  }
}

void TableBuilder::DeclareMissing(const std::vector<std::string>& names, const std::string& item) {
  const size_t colon = item.rfind(':');
  const std::string named = colon == std::string::npos ? "" : item.substr(0, colon);
  const std::string value = CellToUtf8(Trim(item.substr(colon + 1)));
  bool found = false;
  for (size_t j = 0; j < names.size(); ++j) {
    if (!named.empty() && NameKey(named) != NameKey(names[j])) continue;
    found = true;
    if (fields_[j].keep == Keep::kVerbatim) continue;
    fields_[j].missing_texts.push_back(value);
    if (const std::optional<double> number = ParseDouble(value))
      fields_[j].missing_numbers.push_back(*number);
  }
  if (!found)
    Reject("--missing-codes names the column '{}', which the file lacks{}", named,
           Suggestion(named, names));
  keeps_all_ = false;
}

void TableBuilder::Label(size_t j, const ValueLabels& labels, const std::vector<double>& codes) {
  if (!Keeps(j)) return;
  Field& field = fields_[j];
  for (const auto& [code, label] : labels) {
    if (field.MeansMissing(label)) field.missing_numbers.push_back(code);
  }
  bool all = true;
  // A label that only repeats its code says nothing.
  bool telling = false;
  for (const double code : codes) {
    if (field.MeansMissing(code)) continue;
    const auto label = labels.find(code);
    all = all && label != labels.end();
    telling = telling || (label != labels.end() && ParseDouble(label->second) != code);
  }
  field.labelled = all && telling;
  if (wanted_.typed || field.labelled) column(j).labels = labels;
  if (!wanted_.typed) return;
  column(j).partly_labelled = telling && !all;
  if (field.labelled) column(j).type = ColumnType::kLabelled;
}

void TableBuilder::Rank(size_t j, const std::vector<std::string>& levels) {
  if (!Keeps(j)) return;
  for (double rank = 0; const std::string& level : levels) column(j).labels[rank++] = Trim(level);
  fields_[j].missing_numbers.clear();
  fields_[j].labelled = true;
  column(j).ranked = wanted_.typed;
  if (wanted_.typed) column(j).type = ColumnType::kLabelled;
}

void TableBuilder::CountBytes(size_t bytes) {
  bytes_ += bytes;
  if (bytes_ > wanted_.max_memory) RejectTable(table_.lines.back(), wanted_.max_memory);
}

double* TableBuilder::AddRow(uint64_t line) {
  table_.lines.push_back(line);
  CountBytes((table_.columns.size() + 1) * sizeof(double));
  return row_ = table_.cells.Append();
}

void TableBuilder::SetNumber(size_t j, double number) {
  if (!fields_[j].labelled || fields_[j].MeansMissing(number)) return StoreNumber(j, number);
  if (RepeatCode(j, number)) return;
  const auto label = column(j).labels.find(number);
  if (label == column(j).labels.end())
    Reject("line {}, column {}: the code has no label", table_.lines.back(), column(j).name);
  if (wanted_.typed || !Guess(j, label->second, false)) AddText(j, label->second, number);
}

void TableBuilder::StoreNumber(size_t j, double number) {
  const Field& field = fields_[j];
  if (field.keep == Keep::kVerbatim) return AddText(j, NumberText(number));
  if (field.MeansMissing(number)) return SetMissing(j);
  if (std::abs(number) > kMaxMagnitude && column(j).infinite_line == 0)
    column(j).infinite_line = table_.lines.back();
  row_[field.position] = number;
}

void TableBuilder::SetMissing(size_t j) {
  ++column(j).missing;
  row_[fields_[j].position] = kMissingCell;
}

void TableBuilder::SetDate(size_t j, double days) {
  if (RepeatCode(j, days)) return;
  const std::string text = DateText(days);
  text.empty() ? SetMissing(j) : AddText(j, text, days);
}

void TableBuilder::SetText(size_t j, std::string_view text) {
  if (!Keeps(j)) return summaries_.Note(j, text, table_.lines.back());
  if (text.empty()) return SetMissing(j);
  if (wanted_.typed || !Guess(j, text, false)) AddText(j, text);
}

void TableBuilder::SetField(size_t j, std::string_view text, bool decimal_comma) {
  if (!Keeps(j)) return summaries_.Note(j, text, table_.lines.back());
  if (!Guess(j, text, decimal_comma)) AddText(j, text);
}

bool TableBuilder::Guess(size_t j, std::string_view text, bool decimal_comma) {
  const Keep keep = fields_[j].keep;
  if (keep == Keep::kVerbatim) return false;
  const std::optional<double> number =
      keep == Keep::kSpellings ? std::nullopt : ParseNumber(text, decimal_comma);
  if (!number && !IsMissing(text)) return false;
  number ? StoreNumber(j, *number) : SetMissing(j);
  return true;
}

bool TableBuilder::RepeatCode(size_t j, double code) {
  const auto found = fields_[j].codes.find(code);
  if (found != fields_[j].codes.end()) RepeatText(j, found->second);
  return found != fields_[j].codes.end();
}

void TableBuilder::RepeatText(size_t j, size_t position) {
  TableColumn::Text& text = column(j).texts[position];
  if (++text.count <= 2) summaries_.Note(j, text.value, table_.lines.back());
  row_[fields_[j].position] = TextCell(position);
}

void TableBuilder::AddText(size_t j, std::string_view text, double code) {
  Field& field = fields_[j];
  if (const auto found = field.texts.find(ForAbsl(text));
      found != field.texts.end() && std::isnan(code))
    return RepeatText(j, found->second);
  TableColumn& own = column(j);
  const uint64_t line = table_.lines.back();
  if (own.texts.size() > (field.keep == Keep::kUsual ? kMaxLevels : kMostTexts) ||
      text.size() > kMaxLevelBytes) {
    if (own.unlisted.count++ == 0) own.unlisted.first_line = line;
    row_[field.position] = kUnlistedCell;
    return;
  }
  std::string value;
  try {
    value = CellToUtf8(text);
  } catch (const Error& error) {
    Reject("line {}, column {}: {}", line, own.name, error.what());
  }
  if (field.MeansMissing(value)) return SetMissing(j);
  if (std::isnan(code)) {
    field.texts.emplace(text, own.texts.size());
  } else {
    field.codes.emplace(code, own.texts.size());
  }
  // Both the list and the map grow by doubling.
  CountBytes(2 * (sizeof(TableColumn::Text) + sizeof(std::string) + text.size()));
  const bool placeholder = own.type != ColumnType::kLabelled && IsPlaceholder(value);
  own.texts.push_back({value, line, 0, ParseTruth(value), placeholder, code});
  RepeatText(j, own.texts.size() - 1);
}

void TableBuilder::Finish() {
  table_.summary = summaries_.Find(table_);
  for (TableColumn& own : table_.columns) {
    if (wanted_.typed) SettleType(own, table_.rows(), day_order_);
  }
}

}  // namespace esdacd
