// Each site's fit of its own rows alone, and how far the sites differ.
#pragma once

#include "common/encode/layout.h"
#include "node/study/regression.h"

namespace esdacd {

// By Newton's steps from `point`. It leaves the site's name empty.
v1::Tally::OwnFit FitAlone(const Regression& problem, Vector point);
void AddSiteEstimates(const Regression& problem, const Layout& layout, const v1::Tally& tally,
                      v1::Model& model);

}  // namespace esdacd
