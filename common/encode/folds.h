// Deals a site's rows into the folds of --cross-validate K.
#pragma once

#include "common/job/spec.h"

namespace esdacd {

// For each of the rows that the job uses, its fold. docs/prediction.md has the recipe, which others
// may follow, so it must not change.
std::vector<int> DealFolds(const Spec& spec, const std::string& site, size_t rows);

}  // namespace esdacd
