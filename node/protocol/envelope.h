// The versioned, checksummed wrapping of every file in a node's state folder.
#pragma once

#include <google/protobuf/message.h>

#include <string>
#include <string_view>

namespace esdacd {

std::string Seal(const google::protobuf::Message& message);
// False if the bytes are torn, altered or hold another type. Throws for a later format version.
bool Unseal(std::string_view bytes, google::protobuf::Message& message);

}  // namespace esdacd
