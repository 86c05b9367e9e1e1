// Lets a site's rows change only in groups, so that no two estimates differ by just a few of them.
#pragma once

#include "common/encode/job_table.h"

namespace esdacd {

// Of the cells that a job uses of each usable row, sorted.
std::vector<uint64_t> RowHashes(const JobTable& input, const v1::Encoding& encoding,
                                const Spec& spec);
// The number of rows that have come, or that of those that have gone, whichever is greater.
size_t RowsChanged(const std::vector<uint64_t>& before, const std::vector<uint64_t>& after);

}  // namespace esdacd
