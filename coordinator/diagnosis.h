// Reads a job's metrics: when it will end, and what holds it back.
#pragma once

#include "coordinator/store.h"

namespace esdacd {

struct BrokenLink {
  std::string a;
  std::string b;
  // For how long both ends have found it down.
  double seconds;
  // What each end tried, and what happened.
  std::string description;
};

inline constexpr const char* kLinkRemedies =
    "for a link, open the port at one end, give both ends a --relay, or choose a --topology "
    "without it";

// Then it is more likely the coordinator that is cut off.
inline bool AllAway(const v1::JobStatus& status) {
  return status.awaited_size() == status.nodes_size();
}

// Links that neither end can open or keep open, although both ends are present.
std::vector<BrokenLink> FindBrokenLinks(const v1::JobStatus& status);

// Fills in progress, time left, straggler, slow link and detail. `status.awaited` must be set.
void Diagnose(v1::JobStatus& status, const std::vector<v1::Sample>& samples, double now);

}  // namespace esdacd
