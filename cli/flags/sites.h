// Deals the files on a command line out to sites, the same way for every command.
#pragma once

#include <optional>

#include "common/read/source.h"
#include "common/service/flags.h"

namespace esdacd {

struct Site {
  std::string name;
  Source source;
  // For `run`.
  uint64_t max_memory = 0;
};

std::string SiteNameOf(const std::string& file);
// "node-1" and so on.
std::vector<std::string> NumberedNames(uint64_t count);

struct SiteFlags {
  void Add(Command command);
  // What a job is unless its own flags say otherwise.
  v1::Job UsualJob() const;
  // In the order of their ranks. `usual` is their number if nothing else decides it.
  std::vector<Site> Resolve(const v1::Job& job, uint64_t usual, uint64_t most) const;

  std::vector<std::string> files;
  // Each is [NAME=]ADDR.
  std::vector<std::string> functions;
  std::optional<uint64_t> nodes;
  Cut split = Cut::kRandom;
  std::vector<std::string> reading;
};

}  // namespace esdacd
