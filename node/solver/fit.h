// One node's program for a job, from reading its file to the finished model.
#pragma once

#include "node/solver/site_host.h"

namespace esdacd {

// `host` must outlive the programs.
ProgramMaker FitAt(SiteHost& host, Settings settings);

}  // namespace esdacd
