// Delimited text: CSV and its relatives.
#pragma once

#include "common/read/reader.h"
#include "common/read/text/dialect.h"

namespace esdacd {

// Returns the number of rows in the file.
uint64_t ReadDelimited(Lines& lines, const v1::ReadOptions& options, const Wanted& wanted,
                       Table& table);
// The same for a part of a file whose dialect is known.
uint64_t ReadDelimited(Lines& lines, const Dialect& dialect, const v1::ReadOptions& options,
                       const Wanted& wanted, Table& table);

}  // namespace esdacd
