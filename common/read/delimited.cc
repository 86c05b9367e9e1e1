#include "common/read/delimited.h"

#include <absl/container/flat_hash_map.h>
#include <fast_float/fast_float.h>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/read/cells.h"
#include "common/read/dialect.h"
#include "common/read/records.h"
#include "common/read/short_decimal.h"

namespace esdacd {
namespace {

class DelimitedReader {
 public:
  DelimitedReader(Lines& lines, const Dialect& dialect, Table& table)
      : dialect_(dialect),
        records_(lines, dialect.delimiter),
        table_(table),
        known_(dialect.names.size()),
        numbers_only_(!dialect.decimal_comma && !dialect.index_column &&
                      dialect.fields == dialect.names.size() && dialect.delimiter != ' ') {
    for (const std::string& name : dialect.names) table.columns.emplace_back().name = name;
    table.cells = RowBlocks(dialect.names.size());
  }

  // Returns the number of rows in the file.
  uint64_t ReadRows(const RowFilter& wanted) {
    uint64_t rows = 0;
    while (records_.Next()) {
      if (records_.line() < dialect_.first_line) continue;
      ++rows;
      if (!wanted()) continue;
      table_.lines.push_back(records_.line());
      double* row = table_.cells.Append();
      if (!numbers_only_ || !ReadPlainNumbers(records_.unquoted(), row)) ReadFields(row);
    }
    return rows;
  }

 private:
  // The common case of a large file, in one pass over the line.
  bool ReadPlainNumbers(std::string_view line, double* row) const {
    const char* at = line.data();
    const char* end = at + line.size();
    for (size_t j = 0; at != end; ++j) {
      const char* stop = end - at >= kShortDecimalRoom ? ReadShortDecimal(at, row[j]) : nullptr;
      if (stop == nullptr || *stop != dialect_.delimiter) {
        const auto parsed = fast_float::from_chars(at, end, row[j]);
        if (parsed.ec != std::errc() || !(std::abs(row[j]) <= kMaxMagnitude)) return false;
        stop = parsed.ptr;
      }
      if (j + 1 == dialect_.fields) return stop == end;
      if (stop == end || *stop != dialect_.delimiter) return false;
      at = stop + 1;
    }
    return false;
  }

  void ReadFields(double* row) {
    const std::vector<std::string_view>& fields = records_.Fields();
    const size_t first = dialect_.index_column ? 1 : 0;
    const size_t last = first + dialect_.names.size();
    const auto is_filled = [](std::string_view field) { return !field.empty(); };
    if ((fields.size() != dialect_.fields && fields.size() != last) ||
        std::any_of(fields.begin() + static_cast<ptrdiff_t>(last), fields.end(), is_filled)) {
      Reject(
          "line {} has {} fields, but the table has {} columns; mend or remove the line, or see "
          "--delimiter "
          "and --skip-lines",
          records_.line(), fields.size(), last);
    }
    for (size_t j = first; j < last; ++j) row[j - first] = ReadCell(j - first, fields[j]);
  }

  double ReadCell(size_t j, std::string_view field) {
    TableColumn& column = table_.columns[j];
    if (const std::optional<double> number = ParseNumber(field, dialect_.decimal_comma)) {
      if (std::abs(*number) > kMaxMagnitude && column.infinite_line == 0) {
        column.infinite_line = records_.line();
      }
      return *number;
    }
    if (IsMissing(field)) {
      ++column.missing;
      return kMissingCell;
    }
    auto found = known_[j].find(ForAbsl(field));
    if (found == known_[j].end()) {
      if (column.texts.size() > kMaxLevels || field.size() > kMaxLevelBytes) {
        if (column.unlisted.count++ == 0) column.unlisted.first_line = records_.line();
        return kMissingCell;
      }
      found = known_[j].emplace(field, column.texts.size()).first;
      try {
        column.texts.push_back({CellToUtf8(field), records_.line(), 0});
      } catch (const Error& error) {
        Reject("line {}, column {}: {}", records_.line(), column.name, error.what());
      }
    }
    ++column.texts[found->second].count;
    return TextCell(found->second);
  }

  const Dialect& dialect_;
  Records records_;
  Table& table_;
  std::vector<absl::flat_hash_map<std::string, size_t>> known_;
  bool numbers_only_;
};

}  // namespace

uint64_t ReadDelimited(Lines& lines, const v1::ReadOptions& options, const RowFilter& wanted,
                       Table& table) {
  const std::string_view sample = lines.Sample();
  const Dialect dialect = GuessDialect(sample, options, lines.number());
  table.description = (IsUtf8(sample) ? "" : "Windows-1252, ") + dialect.Describe();
  return DelimitedReader(lines, dialect, table).ReadRows(wanted);
}

}  // namespace esdacd
