// Jobs, nodes and their progress as text for people.
#pragma once

#include <string>

#include "esdacd/v1/coordinator.pb.h"

namespace esdacd {

std::string RenderProgress(const v1::JobStatus& status);
std::string RenderStatus(const v1::JobStatus& status);
// Of a live job.
std::string RenderSites(const v1::JobStatus& status);
std::string RenderJobs(const v1::JobList& jobs);
std::string RenderNodes(const v1::NodeList& nodes);
std::string RenderHistory(const v1::History& history, bool csv);

}  // namespace esdacd
