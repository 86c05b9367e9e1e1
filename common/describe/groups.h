// Pools the summaries that the sites have made of each group of --by.
#pragma once

#include "common/describe/summary.h"

namespace esdacd {

using Summaries = google::protobuf::RepeatedPtrField<v1::Summary>;

// One for each value of `key` that has rows, with that in place of a site's name.
Summaries PoolSummaries(const Summaries& parts, const std::string& (v1::Summary::*key)() const);

}  // namespace esdacd
