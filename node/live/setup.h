// How the sites of a live job come to have the same Setup, in whatever order they learn of things.
#pragma once

#include "esdacd/v1/peer.pb.h"

namespace esdacd {

// Rejects more unknowns than a live job can have.
void CheckLiveDimension(int64_t dimension);
// Their union. If they began differently, it is the same one of the two for every node.
v1::Setup Merged(const v1::Setup& a, const v1::Setup& b);
bool SameStart(const v1::Setup& a, const v1::Setup& b);
uint64_t DigestOf(const v1::Setup& setup);

}  // namespace esdacd
