// The data of the paper's Section 5.
#pragma once

#include <string_view>

#include "common/read/table.h"

namespace esdacd {

// `problem` is averaging, regression or classification, with "-heterogeneous" after it for sites of
// unequal size. Makes the rows of one of `sites` sites.
Table Synthesize(std::string_view problem, uint64_t seed, int site, int sites);

}  // namespace esdacd
