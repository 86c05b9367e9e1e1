// Excel's .xlsx. Its cells have types, but its columns have none, and no header is marked.
#pragma once

#include "common/read/table_builder.h"

namespace esdacd {

// Returns the number of rows in the sheet. A row's line is its number there.
uint64_t ReadWorkbook(std::string_view bytes, const v1::ReadOptions& options, const Wanted& wanted,
                      Table& table);

}  // namespace esdacd
