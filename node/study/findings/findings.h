// What a job may ask for beside its model. All sites sum it once the fit has ended.
#pragma once

#include "common/encode/layout.h"
#include "node/protocol/tree.h"
#include "node/study/regression.h"

namespace esdacd {

// On the root, `model` has the job and the encoding, and gets the findings and their warnings.
Task<> AddFindings(const Regression& problem, const Layout& layout, Tree& tree,
                   const Solution& solution, v1::Model& model);

}  // namespace esdacd
