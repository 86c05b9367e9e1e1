// The graph that a job asks for: a named one, or its own matched to the sites.
#pragma once

#include <string>
#include <vector>

#include "common/job/spec.h"

namespace esdacd {

// The job's topology over these sites, which keep their order. Checked to be connected.
v1::Graph BuildGraph(const Spec& spec, const std::vector<std::string>& sites);

}  // namespace esdacd
