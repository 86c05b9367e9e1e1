// Tells a file's format from its first bytes.
#pragma once

#include <cstdint>
#include <string_view>

namespace esdacd {

enum class FileKind : uint8_t {
  kText,
  kZip,
  kStata,
  kSpss,
  kSpssPortable,
  kSas,
  kSasTransport,
  kSasCatalogue
};

inline constexpr size_t kSignatureBytes = 512;

// Rejects a binary format that cannot be read, naming it and the way to export it.
FileKind Recognise(std::string_view head);

}  // namespace esdacd
