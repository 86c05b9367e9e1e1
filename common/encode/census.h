// The sites' second agreement: levels, labels and means, over the rows that are used.
#pragma once

#include "common/job/spec.h"
#include "common/read/table.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

// Rejects an identifier or free text, and fewer than `min_rows` usable rows, so that neither
// leaves the site.
v1::Census TakeCensus(const Table& table, const v1::Encoding& draft, const Spec& spec,
                      uint64_t min_rows);
void MergeCensuses(v1::Census& into, const v1::Census& other);
// Completes the draft from the census of all sites.
v1::Agreement Agree(const v1::Encoding& draft, const v1::Census& census, const Spec& spec);

}  // namespace esdacd
