// Protocol buffers as JSON.
#pragma once

#include <google/protobuf/message.h>

#include <string>

namespace esdacd {

// With the proto's field names and every field present. Unlike protobuf's own printer it leaves
// 64-bit integers unquoted, and writes null for an unset message or a non-finite number.
std::string ToJson(const google::protobuf::Message& message, bool indented = true);

// Reads a file that ToJson wrote, perhaps in a later release: unknown fields are skipped.
void ReadJsonFile(const std::string& path, google::protobuf::Message& message);
// The same for a text. Returns what is wrong with it, if anything.
std::string ParseJson(const std::string& text, google::protobuf::Message& message);

}  // namespace esdacd
