// Whole numbers at given places in a file's bytes.
#pragma once

#include <cstdint>
#include <string>

#include "common/base/error.h"

namespace esdacd {

struct PackedFile {
  // Rejects a place beyond the end.
  uint64_t At(uint64_t offset, size_t width) const {
    Need(offset, width);
    uint64_t number = 0;
    for (size_t i = 0; i < width; ++i)
      number = number << 8 | static_cast<uint8_t>(bytes[Place(offset, width, i)]);
    return number;
  }
  void Put(uint64_t offset, size_t width, uint64_t number) {
    Need(offset, width);
    for (size_t i = width; i-- > 0; number >>= 8)
      bytes[Place(offset, width, i)] = static_cast<char>(number);
  }
  void Need(uint64_t offset, uint64_t size) const {
    if (offset > bytes.size() || size > bytes.size() - offset)
      Reject("the file is damaged or cut short");
  }
  // Of the byte that is the ith most significant.
  size_t Place(uint64_t offset, size_t width, size_t i) const {
    return offset + (little_endian ? width - 1 - i : i);
  }

  std::string& bytes;
  bool little_endian;
};

}  // namespace esdacd
