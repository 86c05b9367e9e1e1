// How the sites come to agree on their columns, before any fitting.
#pragma once

#include "common/read/table.h"
#include "node/protocol/tree.h"

namespace esdacd {

Task<v1::Agreement> AgreeOnColumns(Tree& tree, const Table& table, uint64_t min_rows);

}  // namespace esdacd
