// The graph that a job asks for: a named one, or its own matched to the sites.
#pragma once

#include <string>
#include <vector>

#include "esdacd/v1/job.pb.h"

namespace esdacd {

// The job's topology over these sites, which keep their order. Checked to be connected.
v1::Graph BuildGraph(const v1::Job& job, const std::vector<std::string>& sites);

}  // namespace esdacd
