// Reads of a file just what a job needs.
#pragma once

#include "common/job/spec.h"
#include "common/read/source.h"

namespace esdacd {

// With a formula that has no dot, only the columns that it and the other flags name.
decltype(Wanted::column) ColumnsFor(const Spec& spec);
// The rows that a job finds at one of its sites.
Table LoadSite(const Source& source, const Spec& spec, int site, int sites);

}  // namespace esdacd
