// Keeps a job away from the columns that name a site's rows, whatever the job calls them.
#pragma once

#include "common/policy/policy.h"
#include "common/read/table.h"

namespace esdacd {

// Judges each column by all the file's rows, since a job could select too few to tell. Throws a
// Refusal.
void CheckIdentifiers(const Policy& policy, const Table& file, const Spec& spec);

}  // namespace esdacd
