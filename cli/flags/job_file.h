// Reads a job from YAML or JSON, with the job proto as its only schema.
#pragma once

#include <string>

#include "esdacd/v1/job.pb.h"

namespace esdacd {

// Sets a field from text; a list is comma separated and is added to. `what` names it in errors.
void SetField(google::protobuf::Message& message, const google::protobuf::FieldDescriptor& field,
              const std::string& text, const std::string& what);

// Fields in the file replace those of `job`.
void ReadJobFile(const std::string& path, v1::Job& job);

}  // namespace esdacd
