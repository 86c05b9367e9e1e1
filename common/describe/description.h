// Pools the sites' summaries into what an analyst may see.
#pragma once

#include "esdacd/v1/model.pb.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

// A model that has nothing but its job and description.
v1::Model Describe(const v1::Job& job,
                   const google::protobuf::RepeatedPtrField<v1::Summary>& summaries);

}  // namespace esdacd
