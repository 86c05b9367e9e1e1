// Reads delimited text or LIBSVM into a Table.
#pragma once

#include <functional>

#include "common/read/bytes.h"
#include "common/read/table.h"
#include "esdacd/v1/job.pb.h"

namespace esdacd {

// Asked for each row of the file in turn. A row that is not wanted is not parsed.
using RowFilter = std::function<bool()>;

// Errors name the line, but not the file.
Table ReadTable(ByteReader raw, const v1::ReadOptions& options, const RowFilter& wanted);

}  // namespace esdacd
