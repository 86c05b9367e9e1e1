// What a masked job may not do, since it would give one site's sums away.
#pragma once

#include "common/job/spec.h"

namespace esdacd {

void CheckMaskable(const Spec& spec);
// `what` says which sites were counted.
void CheckEnoughToMask(const Spec& spec, uint64_t sites, std::string_view what);

}  // namespace esdacd
