// Turns a solution into the model that users get, and back into a place to start.
#pragma once

#include "common/encode/layout.h"
#include "node/protocol/program.h"
#include "node/solver/problem.h"

namespace esdacd {

// On the root. `model` already has its rows, sites and encoding.
void AddSolution(const Problem& problem, const Layout& layout, const Solution& solution,
                 v1::Model& model);

// Coefficients under names that survive a change of sites, and so of levels and means.
NamedCoefficients NameCoefficients(const Layout& layout, const Vector& point);
// Overwrites the entries of `point` that are named.
void PlaceCoefficients(const Layout& layout, const NamedCoefficients& named, const Vector& spread,
                       Vector& point);

}  // namespace esdacd
