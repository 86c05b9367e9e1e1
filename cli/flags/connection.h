// The flags that say how to reach a coordinator.
#pragma once

#include "cli/cluster/client.h"
#include "common/service/flags.h"

namespace esdacd {

struct ConnectionFlags {
  void Add(const Command& command);
  Client Connect() const { return {coordinator, security}; }

  std::string coordinator = kDefaultCoordinator;
  Security security;
};

}  // namespace esdacd
