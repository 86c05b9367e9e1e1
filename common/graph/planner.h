// Turns a job and a graph into a plan: groups of edges, their probabilities and the rates.
#pragma once

#include "esdacd/v1/job.pb.h"

namespace esdacd {

// `job` is complete and `graph` is simple and connected. The caller adds id and addresses.
v1::Plan MakePlan(const v1::Job& job, const v1::Graph& graph);

// Mean time per round under the paper's recursion, with each link's delay held constant.
double TimePerRound(const v1::Plan& plan);

}  // namespace esdacd
