#include "common/read/binary/workbook.h"

#include <absl/container/flat_hash_set.h>
#include <absl/strings/str_replace.h>

#include <span>

#include "common/base/error.h"
#include "common/base/text.h"
#include "common/read/binary/sheet.h"
#include "common/read/bytes.h"
#include "common/read/options.h"
#include "common/read/text/dialect.h"

namespace esdacd {
namespace {

using Cells = std::span<const Sheet::Cell>;

// Takes the first row off.
Cells TakeRow(Cells& rest) {
  const Cells row(rest.begin(), std::ranges::find_if(rest, [&](const Sheet::Cell& cell) {
                    return cell.row != rest[0].row;
                  }));
  rest = rest.subspan(row.size());
  return row;
}

// The first rows after `skipped`, so that titles and headers are found as they are in text.
std::string SampleAsCsv(const Sheet& sheet, Cells rest, uint64_t skipped, int first_column,
                        int last_column) {
  constexpr int kFewestRows = 40;
  std::string csv;
  for (int rows = 0; !rest.empty() && (csv.size() < kChunkBytes || rows < kFewestRows); ++rows) {
    const Cells row = TakeRow(rest);
    csv.append(row[0].row - std::exchange(skipped, row[0].row) - 1, '\n');
    int column = first_column;
    for (const Sheet::Cell& cell : row) {
      csv.append(cell.column - std::exchange(column, cell.column), ',');
      csv += cell.kind == Sheet::Kind::kText
                 ? '"' + absl::StrReplaceAll(cell.Text(sheet), {{"\"", "\"\""}}) + '"'
             : cell.kind == Sheet::Kind::kDate   ? DateText(cell.value)
             : cell.kind == Sheet::Kind::kNumber ? NumberText(cell.value)
                                                 : "NA";
    }
    csv.append(last_column - column, ',') += '\n';
  }
  return csv;
}

// What the text cells of one column are: texts, or numbers that were stored as text.
struct TextCells {
  // With the decimal mark that suits them all. Empty if they are texts.
  std::optional<bool> DecimalComma(bool sheet_has_numbers, const std::string& given) const {
    if (!given.empty()) return kDecimalComma.Parse(given);
    const auto count = [&](bool comma) {
      return std::ranges::count_if(
          distinct, [&](std::string_view text) { return ParseNumber(text, comma).has_value(); });
    };
    const auto [with_point, with_comma] = std::pair(count(false), count(true));
    const bool comma = with_comma > with_point;
    absl::flat_hash_set<double> values;
    bool codes = false;
    for (const std::string_view text : distinct) {
      const std::optional<double> value = ParseNumber(text, comma);
      if (!value) continue;
      // Such as 1,234 with no other clue.
      if (with_comma == with_point && text.find(',') != std::string::npos) return std::nullopt;
      const bool leading_zero = text.size() > 1 && text[0] == '0' && absl::ascii_isdigit(text[1]);
      codes = !values.insert(*value).second || leading_zero || codes;
    }
    const bool measured = 2 * values.size() > cells || has_missing || !sheet_has_numbers;
    const bool numbers = has_numbers || (measured && !codes && 2 * values.size() > distinct.size());
    return numbers ? std::optional(comma) : std::nullopt;
  }

  absl::flat_hash_set<std::string_view> distinct;
  size_t cells = 0;
  // Spellings of a missing cell, and cells that are numbers.
  bool has_missing = false;
  bool has_numbers = false;
};

class SheetReader {
 public:
  SheetReader(const Sheet& sheet, Cells rows, const Dialect& dialect, int first_column,
              TableBuilder& builder)
      : sheet_(sheet),
        rows_(rows),
        first_(first_column + (dialect.index_column ? 1 : 0)),
        width_(dialect.names.size()),
        builder_(builder) {}

  void ChooseReadings(const std::string& decimal, bool typed) {
    std::vector<TextCells> columns(width_);
    bool has_numbers = false;
    for (const Sheet::Cell& cell : rows_) {
      const size_t j = cell.column - first_;
      has_numbers = has_numbers || cell.kind == Sheet::Kind::kNumber;
      if (j >= width_ || !builder_.Keeps(j)) continue;
      TextCells& column = columns[j];
      column.has_numbers = column.has_numbers || cell.kind == Sheet::Kind::kNumber;
      if (cell.kind != Sheet::Kind::kText) continue;
      const std::string& text = cell.Text(sheet_);
      const bool missing = IsMissing(text) || IsPlaceholder(text);
      column.has_missing = column.has_missing || missing;
      if (!missing) column.distinct.insert(text);
      ++column.cells;
    }
    for (TextCells& column : columns) {
      column.has_numbers = column.has_numbers || !typed;
      decimal_commas_.push_back(column.DecimalComma(has_numbers, decimal));
    }
  }

  uint64_t Read(const Wanted& wanted) {
    uint64_t rows = 0;
    for (Cells rest = rows_; !rest.empty(); ++rows) {
      Cells row = TakeRow(rest);
      if (!wanted.row()) continue;
      if (row.back().column >= first_ + width_)
        Reject("row {} has a cell beyond the table's columns; mend it, or see --skip-lines",
               row[0].row);
      builder_.AddRow(row[0].row);
      if (row[0].column < first_) row = row.subspan(1);
      for (size_t j = 0; j < width_; ++j) {
        if (!row.empty() && row[0].column == first_ + j) {
          SetCell(j, row[0]);
          row = row.subspan(1);
        } else if (builder_.Keeps(j)) {
          builder_.SetMissing(j);
        }
      }
    }
    builder_.Finish();
    return rows;
  }

 private:
  void SetCell(size_t j, const Sheet::Cell& cell) {
    if (cell.kind == Sheet::Kind::kText) {
      const std::string& text = cell.Text(sheet_);
      const std::optional<bool> comma = decimal_commas_[j];
      return comma || IsMissing(text) ? builder_.SetField(j, text, comma.value_or(false))
                                      : builder_.SetText(j, text);
    }
    if (!builder_.Keeps(j)) return;
    if (cell.kind == Sheet::Kind::kUncomputed)
      Reject(
          "row {}, column {}: the formula has no saved value; open the workbook and save it again",
          cell.row, cell.column);
    cell.kind == Sheet::Kind::kDate ? builder_.SetDate(j, cell.value)
                                    : builder_.SetNumber(j, cell.value);
  }

  const Sheet& sheet_;
  Cells rows_;
  // The sheet's column that is the table's first.
  size_t first_;
  size_t width_;
  TableBuilder& builder_;
  // For each column, as TextCells::DecimalComma.
  std::vector<std::optional<bool>> decimal_commas_;
};

}  // namespace

uint64_t ReadWorkbook(std::string_view bytes, const v1::ReadOptions& options, const Wanted& wanted,
                      Table& table) {
  const Sheet sheet = LoadSheet(bytes, options.sheet(), wanted);
  if (sheet.cells.empty()) Reject("the sheet '{}' is empty; see --sheet", sheet.name);
  const auto from_row = [&](uint64_t row) {
    return Cells(std::ranges::lower_bound(sheet.cells, row, {}, &Sheet::Cell::row),
                 sheet.cells.end());
  };
  const auto [left, right] = std::ranges::minmax(sheet.cells, {}, &Sheet::Cell::column);
  v1::ReadOptions as_csv = options;
  as_csv.set_delimiter(",");
  as_csv.set_decimal(kDecimalComma.Name(kDecimalComma.Parse(options.decimal())));
  const uint64_t skipped = options.skip_lines();
  const Dialect dialect =
      GuessDialect(SampleAsCsv(sheet, from_row(skipped + 1), skipped, left.column, right.column),
                   as_csv, skipped);
  table.description = fmt::format("Excel sheet '{}', {}", sheet.name, dialect.Describe());
  TableBuilder builder(dialect.names, options, wanted, table);
  SheetReader reader(sheet, from_row(dialect.first_line), dialect, left.column, builder);
  reader.ChooseReadings(options.decimal(), wanted.typed);
  return reader.Read(wanted);
}

}  // namespace esdacd
