#include "common/describe/hiding.h"

#include <algorithm>

#include "common/describe/summary.h"

namespace esdacd {
namespace {

struct CountCell {
  std::optional<uint64_t>* shown;
  uint64_t count;
};

// Hides the least count of the line that is not 0, if the others give too much away.
bool HideCompanion(const std::vector<CountCell>& line) {
  int hidden = 0;
  uint64_t sum = 0;
  const CountCell* least = nullptr;
  for (const CountCell& cell : line) {
    if (!*cell.shown) {
      ++hidden;
      sum += cell.count;
    } else if (cell.count > 0 && (least == nullptr || cell.count < least->count)) {
      least = &cell;
    }
  }
  if (hidden == 0 || (hidden > 1 && sum >= kFewestShown) || least == nullptr) return false;
  least->shown->reset();
  return true;
}

}  // namespace

void HideSmallCounts(CountTable& table) {
  std::vector<std::vector<CountCell>> lines(table[0].size());
  for (auto& row : table) {
    std::vector<CountCell>& own = lines.emplace_back();
    for (size_t j = 0; j < row.size(); ++j) {
      const CountCell& cell = own.emplace_back(CountCell{&row[j], row[j].value_or(0)});
      lines[j].push_back(cell);
      if (cell.count > 0 && cell.count < kFewestShown) row[j].reset();
    }
  }
  while (std::ranges::any_of(lines, HideCompanion)) continue;
}

}  // namespace esdacd
