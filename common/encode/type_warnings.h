// Where a column's type may make it act otherwise than its user expects. None quotes a cell.
#pragma once

#include "common/read/table.h"

namespace esdacd {

// Empty if there is nothing to say. `declared` is for one that the job makes a category.
std::string TypeWarning(const TableColumn& column, bool declared, bool is_target);
// For a column of texts in a comparison such as <.
std::string OrderWarning(const std::string& name);

}  // namespace esdacd
