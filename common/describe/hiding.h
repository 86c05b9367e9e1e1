// Hides the small counts of a table, and those from which a small one could be worked out.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace esdacd {

using CountTable = std::vector<std::vector<std::optional<uint64_t>>>;

// Each row ends with its total, and each column's total is known too. Afterwards the hidden counts
// of a row or column are at least two, and sum to five or more. A 0 is never hidden.
void HideSmallCounts(CountTable& table);

}  // namespace esdacd
