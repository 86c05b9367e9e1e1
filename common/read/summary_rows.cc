#include "common/read/summary_rows.h"

#include <absl/container/flat_hash_set.h>

#include "common/base/text.h"

namespace esdacd {
namespace {

constexpr size_t kLongestLabel = 20;
// In standard deviations. A mean is often rounded, and one row rarely comes this near by chance.
constexpr double kNearMean = 0.1;

// A doubtful one may also be a name or a level.
enum class SummaryLabel : uint8_t { kNone, kDoubtful, kSure };

SummaryLabel ClassifyLabel(std::string_view text) {
  const auto set_of = [](std::string_view list) {
    const std::vector<std::string> labels = Split(list, ',');
    return absl::flat_hash_set<std::string>(labels.begin(), labels.end());
  };
  static const auto sure = set_of(
      "total, totals, grand total, subtotal, sum, summe, gesamt, mean, means, mittelwert, moyenne, "
      "median, stdev, std dev, std. dev, std. deviation, standard deviation, variance");
  // SD is a state too.
  static const auto doubtful =
      set_of("average, avg, sd, std, se, sem, min, max, minimum, maximum, count, n");
  if (text.empty() || text.size() > kLongestLabel || !absl::ascii_isalpha(text[0]))
    return SummaryLabel::kNone;
  const std::string key =
      absl::AsciiStrToLower(ForAbsl(text.substr(0, text.find_last_not_of(":.") + 1)));
  return sure.contains(key)       ? SummaryLabel::kSure
         : doubtful.contains(key) ? SummaryLabel::kDoubtful
                                  : SummaryLabel::kNone;
}

// Whether each number in `row`, and there is one, is about the mean of those before `end`.
bool HoldsMeans(const Table& table, size_t row, size_t end) {
  bool found = false;
  for (size_t j = 0; j < table.columns.size(); ++j) {
    if (std::isnan(table.cells[row][j])) continue;
    double sum = 0;
    double squares = 0;
    double count = 0;
    for (size_t above = 0; above < end; ++above) {
      const double gap = table.cells[above][j] - table.cells[row][j];
      if (std::isnan(gap)) continue;
      sum += gap;
      squares += gap * gap;
      ++count;
    }
    if (sum * sum > kNearMean * kNearMean * squares * count) return false;
    found = found || squares > 0;
  }
  return found;
}

}  // namespace

void SummaryRows::Note(size_t column, std::string_view text, uint64_t line) {
  if (ClassifyLabel(text) == SummaryLabel::kNone) return;
  TableColumn::Text& label = labels_[{column, std::string(text)}];
  if (label.count++ == 0) label = {std::string(text), line, 1};
}

TableColumn::Text SummaryRows::Find(const Table& table) const {
  // A label that recurs in its column is a level.
  std::map<uint64_t, std::string> by_line;
  for (const auto& [key, label] : labels_) {
    if (label.count == 1)
      by_line[label.first_line] = std::max(by_line[label.first_line], label.value);
  }
  size_t first = table.rows();
  while (first > 0 && by_line.contains(table.lines[first - 1])) --first;
  for (size_t row = first; row < table.rows(); ++row) {
    const std::string& label = by_line[table.lines[row]];
    if (ClassifyLabel(label) == SummaryLabel::kSure || HoldsMeans(table, row, first) ||
        (OneOfAnyCase(label, {"min", "minimum"}) && table.rows() - first > 1))
      return {by_line[table.lines[first]], table.lines[first]};
  }
  return {};
}

}  // namespace esdacd
