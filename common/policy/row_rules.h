// Applies a policy to the rows that a fit would use.
#pragma once

#include "common/encode/job_table.h"
#include "common/policy/policy.h"

namespace esdacd {

// Throws a Refusal that names a column, and never a value.
void CheckRows(const Policy& policy, const JobTable& input, const v1::Encoding& draft,
               const v1::Census& own, const Spec& spec);
// The same for what describe would send.
void CheckSummaries(const Policy& policy, const v1::Tally& tally, bool grouped);

}  // namespace esdacd
