// Standard errors, tests and intervals for an unpenalised fit, as R's summary.glm gives them.
#pragma once

#include "node/solver/method.h"

namespace esdacd {

// Fills in model.inference and model.standard_errors. `solution` has a covariance.
void AddInference(const Context& context, const Layout& layout, const Solution& solution,
                  v1::Model& model);

}  // namespace esdacd
