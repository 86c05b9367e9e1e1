// Waits for a job, and shows on stderr what it waits for.
#pragma once

#include "cli/cluster/client.h"

namespace esdacd {

v1::Outcome AwaitInView(Client& client, const std::string& id);

}  // namespace esdacd
