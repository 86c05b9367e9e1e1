// Reads of a file just what a job needs.
#pragma once

#include "common/job/spec.h"
#include "common/read/live/feed.h"
#include "esdacd/v1/model.pb.h"

namespace esdacd {

// The rows that a job finds at one of its sites. The job chooses the columns of `wanted`.
Table LoadSite(const Source& source, const Spec& spec, int site, int sites, Wanted wanted = {});
// The same for a live job.
Feed FollowSite(const Source& source, const Spec& spec, int site, int sites, Wanted wanted = {});
// What to read of a file to apply a model to it.
Wanted WantedFor(const v1::Model& model);

}  // namespace esdacd
