// Applies min_difference_rows. The sums over two sets of rows that are nearly the same differ by
// the sums of the few others.
#pragma once

#include "common/encode/job_table.h"
#include "common/policy/policy.h"
#include "esdacd/v1/storage.pb.h"

namespace esdacd {

// Of the cells that the job uses of each of these rows, wherever they stand in the file.
std::vector<uint64_t> HashRows(const JobTable& input, const std::vector<size_t>& rows);
v1::UsedRows::Use SketchUse(const JobTable& input, const std::vector<size_t>& rows,
                            const Spec& spec, const std::string& site);
// Throws a Refusal, or else adds to `earlier` what is new of the use. Returns whether any is.
bool AddUse(const Policy& policy, v1::UsedRows::Use use, v1::UsedRows& earlier);

}  // namespace esdacd
