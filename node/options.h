// How an operator has set up a node.
#pragma once

#include <map>
#include <string>

#include "common/read/source.h"
#include "common/service/daemon.h"

namespace esdacd {

struct NodeOptions {
  DaemonOptions daemon;
  std::string name;
  std::string advertise;
  Address coordinator;
  std::optional<Address> relay;
  // The only data that a job can reach.
  std::map<std::string, Source> datasets;
  // A file, or empty.
  std::string policy;
  bool own_files = false;
  std::vector<std::string> allowed_identifiers;
  uint64_t min_rows = 0;
  uint64_t max_memory = 0;
  bool forbid_newton = false;
};

}  // namespace esdacd
