// Applies min_level_rows to the conditions in a job, wherever they stand.
#pragma once

#include "common/policy/policy.h"
#include "common/read/table.h"

namespace esdacd {

// Throws a Refusal for one that is true, or false, in only a few of the file's rows.
void CheckConditions(const Policy& policy, const Table& file, const Spec& spec);

}  // namespace esdacd
