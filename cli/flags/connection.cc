#include "cli/flags/connection.h"

#include "common/service/daemon.h"

namespace esdacd {

void ConnectionFlags::Add(const Command& command) {
  Command section = command.Section("Connection", true);
  section.Option("--coordinator", "ADDR", coordinator, "Where the coordinator is");
  AddSecurityFlags(section, security);
  AddProxyFlag(section, security);
}

}  // namespace esdacd
