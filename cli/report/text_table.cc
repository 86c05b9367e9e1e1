#include "cli/report/text_table.h"

#include <absl/time/time.h>
#include <fmt/core.h>

#include "common/base/text.h"

namespace esdacd {

std::string RenderTable(const Rows& rows, size_t text_columns) {
  std::vector<size_t> widths(rows[0].size());
  for (const auto& row : rows) {
    for (size_t j = 0; j < row.size(); ++j) {
      widths[j] =
          std::max<size_t>(widths[j], std::ranges::count_if(Printable(row[j]), StartsCharacter));
    }
  }
  std::string out;
  for (const auto& row : rows) {
    for (size_t j = 0; j < row.size(); ++j) {
      out += fmt::format(fmt::runtime(j < text_columns ? "{:<{}}  " : "{:>{}}  "),
                         Printable(row[j]), widths[j]);
    }
    out.erase(out.find_last_not_of(' ') + 1);
    out += '\n';
  }
  return out;
}

std::string Number(double value) { return fmt::format("{:.7g}", value); }
std::string Brief(double value) { return fmt::format("{:.4g}", value); }
std::string Short(double value) { return fmt::format("{:.3g}", value); }
std::string Time(double unix_time) {
  return absl::FormatTime("%F %T", absl::UnixEpoch() + absl::Seconds(unix_time),
                          absl::LocalTimeZone());
}

std::string Count(uint64_t value) { return std::to_string(value); }

}  // namespace esdacd
