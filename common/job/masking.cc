#include "common/job/masking.h"

#include "common/base/error.h"

namespace esdacd {

void CheckMaskable(const Spec& spec) {
  if (spec.job().describe())
    Reject("describe shows each site's own figures, and so cannot be masked");
  if (!spec.algorithm().offers_masks)
    Reject(
        "--masked needs --algorithm newton: the others show each site's gradients to its "
        "neighbours");
  if (spec.on_node_loss() == OnNodeLoss::kContinue)
    Reject(
        "--masked does not go with --on-node-loss continue: the totals before and after a loss "
        "differ by that site's sums");
  if (spec.leaves_out_sites())
    Reject(
        "--masked does not go with --cross-validate sites: the totals with and without a site "
        "differ by its sums; give a number of folds");
  if (spec.job().by_site())
    Reject("--masked does not go with --by-site, which shows each site's own estimates");
  if (spec.names_sites())
    Reject("--masked does not go with .site, which would sum each site's rows apart");
}

void CheckEnoughToMask(const Spec& spec, uint64_t sites, std::string_view what) {
  // Two sites' scores follow from their sum and the sum of their squares.
  const bool by_cluster = spec.errors() == Errors::kCluster;
  const uint64_t needed = by_cluster ? 4 : 3;
  if (sites < needed) {
    Reject(
        "--masked{} needs at least {} {}, and there are {}: with fewer, a site could work out "
        "another's sums from the totals",
        by_cluster ? " with --errors cluster" : "", needed, what, sites);
  }
}

}  // namespace esdacd
