// Turns a solution into the model that users get, and back into a place to start.
#pragma once

#include "node/solver/method.h"

namespace esdacd {

// On the root. `tally` is that of all sites.
v1::Model MakeModel(const Context& context, const v1::Agreement& agreement, const Layout& layout,
                    const Solution& solution, const v1::Tally& tally);

// Coefficients under names that survive a change of sites, and so of levels and means.
std::map<std::string, double> NameCoefficients(const Layout& layout, const Vector& point);
// Overwrites the entries of `point` that are named.
void PlaceCoefficients(const Layout& layout, const std::map<std::string, double>& named,
                       const Vector& spread, Vector& point);

}  // namespace esdacd
