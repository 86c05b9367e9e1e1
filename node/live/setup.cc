#include "node/live/setup.h"

#include <xxhash.h>

#include <map>
#include <set>

#include "common/base/error.h"
#include "common/base/limits.h"

namespace esdacd {

void CheckLiveDimension(int64_t dimension) {
  if (dimension > kMaxContinuousDimension)
    Reject("the model would have {} coefficients, and a live job may have {}", dimension,
           kMaxContinuousDimension);
}

bool SameStart(const v1::Setup& a, const v1::Setup& b) {
  return a.start().SerializeAsString() == b.start().SerializeAsString();
}

v1::Setup Merged(const v1::Setup& a, const v1::Setup& b) {
  if (!SameStart(a, b))
    return a.start().SerializeAsString() > b.start().SerializeAsString() ? a : b;
  std::set<std::pair<uint32_t, std::string>> levels;
  std::set<uint32_t> indices;
  std::map<std::string, double> spreads;
  for (const v1::Setup* setup : {&a, &b}) {
    for (const v1::Setup::Level& level : setup->levels())
      levels.emplace(level.column(), level.name());
    indices.insert(setup->indices().begin(), setup->indices().end());
    for (const v1::Setup::Spread& one : setup->spreads())
      spreads[one.feature()] = std::max(spreads[one.feature()], one.spread());
  }
  v1::Setup merged;
  *merged.mutable_start() = a.start();
  for (const auto& [column, name] : levels) {
    v1::Setup::Level& level = *merged.add_levels();
    level.set_column(column);
    level.set_name(name);
  }
  merged.mutable_indices()->Add(indices.begin(), indices.end());
  for (const auto& [feature, spread] : spreads) {
    v1::Setup::Spread& one = *merged.add_spreads();
    one.set_feature(feature);
    one.set_spread(spread);
  }
  return merged;
}

uint64_t DigestOf(const v1::Setup& setup) {
  const std::string bytes = setup.SerializeAsString();
  return XXH3_64bits(bytes.data(), bytes.size());
}

}  // namespace esdacd
