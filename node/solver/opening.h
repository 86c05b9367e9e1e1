// How the sites come to agree on their columns, before any fitting.
#pragma once

#include "common/encode/frame.h"
#include "node/protocol/tree.h"
#include "node/solver/site_host.h"

namespace esdacd {

Task<v1::Agreement> AgreeOnColumns(Tree& tree, const Frame& frame, const Settings& settings);

}  // namespace esdacd
