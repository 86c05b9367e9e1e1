#include "node/study/live/groups.h"

#include "common/encode/table_view.h"
#include "common/policy/difference_rules.h"

namespace esdacd {

std::vector<uint64_t> RowHashes(const JobTable& input, const v1::Encoding& encoding,
                                const Spec& spec) {
  std::vector<uint64_t> hashes =
      HashRows(input, TableView(input, encoding, spec, false).UsableRows());
  std::ranges::sort(hashes);
  return hashes;
}

size_t RowsChanged(const std::vector<uint64_t>& before, const std::vector<uint64_t>& after) {
  std::vector<uint64_t> both;
  std::ranges::set_intersection(before, after, std::back_inserter(both));
  return std::max(before.size(), after.size()) - both.size();
}

}  // namespace esdacd
