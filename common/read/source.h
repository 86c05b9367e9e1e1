// Where a site's rows come from: a file, a share of a file, or a generator.
#pragma once

#include <string>

#include "common/read/table.h"
#include "esdacd/v1/job.pb.h"

namespace esdacd {

inline constexpr std::string_view kSyntheticPrefix = "synthetic:";

struct Source {
  std::string path = "synthetic:regression";

  v1::ReadOptions options;
  // The site holds share number `share` of `shares`, cut by random, contiguous or by-target.
  int share = 0;
  int shares = 1;
  std::string split = "random";
};

// Rejects a source that cannot be read, without reading it.
void CheckSource(const Source& source);
// `site` and `sites` tell generated data apart.
Table LoadTable(const Source& source, const v1::Job& job, int site = 0, int sites = 1);

}  // namespace esdacd
