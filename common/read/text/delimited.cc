#include "common/read/text/delimited.h"

#include <fast_float/fast_float.h>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/read/text/records.h"
#include "common/read/text/short_decimal.h"

namespace esdacd {
namespace {

class DelimitedReader {
 public:
  DelimitedReader(Lines& lines, const Dialect& dialect, const v1::ReadOptions& options,
                  const Wanted& wanted, Table& table)
      : dialect_(dialect),
        wanted_(wanted),
        records_(lines, dialect.delimiter),
        builder_(dialect.names, options, wanted, table),
        numbers_only_(builder_.keeps_all() && !dialect.decimal_comma && !dialect.index_column &&
                      dialect.fields == dialect.names.size() && dialect.delimiter != ' ') {}

  // Returns the number of rows in the file.
  uint64_t ReadRows() {
    uint64_t rows = 0;
    while (records_.Next()) {
      if (records_.line() < dialect_.first_line) continue;
      ++rows;
      if (!wanted_.row()) continue;
      double* row = builder_.AddRow(records_.line());
      if (!numbers_only_ || !ReadPlainNumbers(records_.unquoted(), row)) ReadFields();
    }
    builder_.Finish();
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

  void ReadFields() {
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
    for (size_t j = first; j < last; ++j)
      builder_.SetField(j - first, fields[j], dialect_.decimal_comma);
  }

  const Dialect& dialect_;
  const Wanted& wanted_;
  Records records_;
  TableBuilder builder_;
  bool numbers_only_;
};

}  // namespace

uint64_t ReadDelimited(Lines& lines, const v1::ReadOptions& options, const Wanted& wanted,
                       Table& table) {
  const std::string_view sample = lines.Sample();
  const Dialect dialect = GuessDialect(sample, options, lines.number());
  table.description = (IsUtf8(sample) ? "" : "Windows-1252, ") + dialect.Describe();
  return ReadDelimited(lines, dialect, options, wanted, table);
}

uint64_t ReadDelimited(Lines& lines, const Dialect& dialect, const v1::ReadOptions& options,
                       const Wanted& wanted, Table& table) {
  return DelimitedReader(lines, dialect, options, wanted, table).ReadRows();
}

}  // namespace esdacd
