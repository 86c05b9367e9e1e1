#include "common/read/table_builder.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/read/bytes.h"
#include "common/read/cells.h"

namespace esdacd {

TableBuilder::TableBuilder(const std::vector<std::string>& names, const Wanted& wanted,
                           Table& table)
    : table_(table) {
  if (names.size() > kMaxColumns) Reject("there are over {} columns, the limit", kMaxColumns);
  absl::flat_hash_map<std::string, size_t> keys;
  for (const std::string& name : names) {
    const Keep keep = wanted.column(name);
    fields_.push_back({keep, table.columns.size(), {}});
    keeps_all_ = keeps_all_ && keep != Keep::kNothing && keep != Keep::kVerbatim;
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
}

double* TableBuilder::AddRow(uint64_t line) {
  table_.lines.push_back(line);
  return row_ = table_.cells.Append();
}

void TableBuilder::SetNumber(size_t j, double number) {
  Field& field = fields_[j];
  if (field.keep == Keep::kVerbatim) return SetText(field, NumberText(number));
  TableColumn& column = table_.columns[field.position];
  if (std::abs(number) > kMaxMagnitude && column.infinite_line == 0)
    column.infinite_line = table_.lines.back();
  row_[field.position] = number;
}

void TableBuilder::SetMissing(size_t j) {
  ++table_.columns[fields_[j].position].missing;
  row_[fields_[j].position] = kMissingCell;
}

void TableBuilder::SetField(size_t j, std::string_view text, bool decimal_comma) {
  if (!Keeps(j)) {
    if (table_.skipped_total_line == 0 && IsTotalLabel(text))
      table_.skipped_total_line = table_.lines.back();
    return;
  }
  if (fields_[j].keep != Keep::kVerbatim) {
    if (const std::optional<double> number = ParseNumber(text, decimal_comma))
      return SetNumber(j, *number);
    if (IsMissing(text)) return SetMissing(j);
  }
  SetText(fields_[j], text);
}

void TableBuilder::SetText(Field& field, std::string_view text) {
  TableColumn& column = table_.columns[field.position];
  const uint64_t line = table_.lines.back();
  auto found = field.texts.find(ForAbsl(text));
  if (found == field.texts.end()) {
    if (column.texts.size() > (field.keep == Keep::kUsual ? kMaxLevels : kMostTexts) ||
        text.size() > kMaxLevelBytes) {
      if (column.unlisted.count++ == 0) column.unlisted.first_line = line;
      row_[field.position] = kUnlistedCell;
      return;
    }
    found = field.texts.emplace(text, column.texts.size()).first;
    try {
      column.texts.push_back({CellToUtf8(text), line, 0});
    } catch (const Error& error) {
      Reject("line {}, column {}: {}", line, column.name, error.what());
    }
  }
  ++column.texts[found->second].count;
  row_[field.position] = TextCell(found->second);
}

}  // namespace esdacd
