// A site's policy as YAML.
#pragma once

#include "common/policy/policy.h"

namespace esdacd {

// Rejects an unknown key or a bad value, with its line. An empty path gives no rules.
Policy ReadPolicy(const std::string& path, const std::string& site);

}  // namespace esdacd
