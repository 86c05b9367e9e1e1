#include "node/protocol/envelope.h"

#include <xxhash.h>

#include "common/base/error.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

constexpr size_t kChecksumDigits = 16;

std::string Checksum(std::string_view bytes) {
  return fmt::format("{:016x}", XXH3_64bits(bytes.data(), bytes.size()));
}

}  // namespace

std::string Seal(const google::protobuf::Message& message) {
  const std::string body = message.GetTypeName() + " 1\n" + message.SerializeAsString();
  return body + Checksum(body);
}

bool Unseal(std::string_view bytes, google::protobuf::Message& message) {
  if (bytes.size() < kChecksumDigits) return false;
  std::string_view body = bytes.substr(0, bytes.size() - kChecksumDigits);
  if (!bytes.ends_with(Checksum(body)) || !Consume(body, message.GetTypeName() + " ")) return false;
  if (!Consume(body, "1\n")) Fail("the state folder was written by a later release of esdacd");
  return message.ParseFromArray(body.data(), static_cast<int>(body.size()));
}

}  // namespace esdacd
