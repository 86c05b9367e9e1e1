// Turns a solution into the model that users get.
#pragma once

#include "common/encode/layout.h"
#include "node/study/inference/evidence.h"
#include "node/study/regression.h"

namespace esdacd {

void AddCoefficients(const Objective& objective, const Layout& layout, const Vector& point,
                     v1::Model& model);
// On the root. `model` already has its rows, sites and encoding.
void AddSolution(const Regression& problem, const Layout& layout, const Solution& solution,
                 const std::optional<Evidence>& evidence, v1::Model& model);

}  // namespace esdacd
