#include "common/describe/hiding.h"

#include <algorithm>

#include "common/describe/summary.h"

namespace esdacd {
namespace {

using CountCell = std::optional<uint64_t>;

// Where one count of the line is hidden, also hides the least other that is not 0.
bool HideCompanion(const std::vector<CountCell*>& line) {
  if (std::ranges::count_if(line, [](const CountCell* cell) { return !*cell; }) != 1) return false;
  CountCell& least = *std::ranges::min(line, {}, [](const CountCell* cell) {
    return cell->value_or(0) > 0 ? cell->value_or(0) : UINT64_MAX;
  });
  if (least.value_or(0) == 0) return false;
  least.reset();
  return true;
}

}  // namespace

void HideSmallCounts(CountTable& table) {
  std::vector<std::vector<CountCell*>> lines(table[0].size());
  for (std::vector<CountCell>& row : table) {
    std::vector<CountCell*>& own = lines.emplace_back();
    for (size_t j = 0; j < row.size(); ++j) {
      if (row[j] > 0 && row[j] < kFewestShown) row[j].reset();
      own.push_back(&row[j]);
      lines[j].push_back(&row[j]);
    }
  }
  while (std::ranges::any_of(lines, HideCompanion)) continue;
}

}  // namespace esdacd
