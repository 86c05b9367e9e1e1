// Tells a column's type from the cells that it has got.
#pragma once

#include "common/read/dates.h"
#include "common/read/table.h"

namespace esdacd {

// Also gives each date that is written as a text its days.
void SettleType(TableColumn& column, uint64_t rows, DayOrder order);

}  // namespace esdacd
