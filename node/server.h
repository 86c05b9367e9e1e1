// Puts a node on the network: its gRPC services, its HTTP side and its thread.
#pragma once

#include "node/options.h"

namespace esdacd {

// Returns after SIGTERM or SIGINT.
void ServeNode(const NodeOptions& options);

}  // namespace esdacd
