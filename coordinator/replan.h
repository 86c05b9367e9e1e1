// Plans a job again without the sites and links that it has lost.
#pragma once

#include <set>
#include <string>

#include "esdacd/v1/job.pb.h"

namespace esdacd {

// Pairs of names, the lesser first.
using LinkSet = std::set<std::pair<std::string, std::string>>;

// Keeps the remaining links, and adds others where the graph would fall apart. Throws if the rest
// cannot be joined. Some site must be left.
v1::Plan Replan(const v1::Plan& plan, const std::set<std::string>& lost_sites,
                const LinkSet& lost_links);

}  // namespace esdacd
