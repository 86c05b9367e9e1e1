#include "common/encode/derived_table.h"

#include "common/base/interruption.h"
#include "common/base/limits.h"

namespace esdacd {

void DerivedTable::Add(const std::string& name, Evaluator::Value cell,
                       std::vector<TableColumn::Text> texts) {
  std::vector<int> positions(texts.size(), -1);
  columns_.push_back({std::move(cell), std::move(texts), std::move(positions)});
  table_.columns.emplace_back().name = name;
  table_.cells = RowBlocks(columns_.size());
}

void DerivedTable::AddCopy(const std::string& name, int position) {
  Add(
      name, [this, position](size_t row) { return source_.cells[row][position]; },
      source_.columns[position].texts);
  columns_.back().is_copy = true;
  const TableColumn& original = source_.columns[position];
  TableColumn& copy = table_.columns.back();
  copy.type = original.type;
  copy.partly_labelled = original.partly_labelled;
  copy.ranked = original.ranked;
}

void DerivedTable::AddValue(const std::string& name, Evaluator::Value value, bool condition) {
  if (!condition) return Add(name, std::move(value), {});
  const auto as_text = [value = std::move(value)](size_t row) {
    const double truth = value(row);
    return std::isnan(truth) ? kMissingCell : TextCell(truth == 0 ? 0 : 1);
  };
  Add(name, as_text,
      {{.value = "FALSE", .truth = ParseTruth("FALSE")},
       {.value = "TRUE", .truth = ParseTruth("TRUE")}});
  table_.columns.back().type = ColumnType::kLogical;
}

void DerivedTable::AddBands(const std::string& name, Evaluator::Value band,
                            const std::vector<Expression>& labels) {
  std::vector<TableColumn::Text> texts;
  texts.reserve(labels.size());
  for (const Expression& label : labels)
    texts.push_back({.value = label.text, .code = static_cast<double>(texts.size())});
  const auto as_text = [band = std::move(band)](size_t row) {
    const double position = band(row);
    return std::isnan(position) ? kMissingCell : TextCell(static_cast<size_t>(position));
  };
  Add(name, as_text, std::move(texts));
  table_.columns.back().type = ColumnType::kLabelled;
  table_.columns.back().ranked = true;
}

void DerivedTable::AddText(const std::string& name, const std::string& text) {
  Add(name, [](size_t) { return TextCell(0); }, {{text}});
  table_.columns.back().type = ColumnType::kLabelled;
}

void DerivedTable::Compute(size_t row) {
  if (row % kRowsPerPoint == 0) Interruption::Point();
  cells_.clear();
  for (const Column& column : columns_) cells_.push_back(column.cell(row));
}

void DerivedTable::Keep(size_t row) {
  const uint64_t line = table_.lines.emplace_back(source_.lines[row]);
  double* out = table_.cells.Append();
  for (size_t j = 0; j < columns_.size(); ++j) {
    TableColumn& column = table_.columns[j];
    const double cell = out[j] = cells_[j];
    if (!std::isnan(cell)) {
      if (std::abs(cell) > kMaxMagnitude && column.infinite_line == 0) column.infinite_line = line;
    } else if (columns_[j].is_copy && std::signbit(cell)) {
      if (column.unlisted.count++ == 0) column.unlisted.first_line = line;
    } else if (TextPosition(cell) < 0) {
      ++column.missing;
    } else {
      int& position = columns_[j].text_positions[TextPosition(cell)];
      if (position < 0) {
        position = static_cast<int>(column.texts.size());
        TableColumn::Text& text = column.texts.emplace_back(columns_[j].from[TextPosition(cell)]);
        text.first_line = line;
        text.count = 0;
      }
      ++column.texts[position].count;
      out[j] = TextCell(position);
    }
  }
  if (freed_ != nullptr) freed_->cells.ReleaseBefore(row);
}

Table DerivedTable::Finish() && {
  table_.path = source_.path;
  table_.typed = source_.typed;
  table_.file_digest = source_.file_digest;
  table_.digest = source_.digest;
  return std::move(table_);
}

}  // namespace esdacd
