// The flags that say how to reach a coordinator.
#pragma once

#include "cli/cluster/client.h"
#include "common/service/flags.h"

namespace esdacd {

struct ConnectionFlags {
  void Add(const Command& command);
  Client Connect() const { return {coordinator, security}; }

  std::string coordinator = "127.0.0.1:7400";
  Security security;
};

}  // namespace esdacd
