#include "common/read/binary/stata.h"

#include <bit>

#include "common/base/text.h"
#include "common/read/binary/packed.h"

namespace esdacd {

LongStrings::LongStrings(std::string& bytes) {
  constexpr std::string_view kStart = "<stata_dta><header><release>119</release><byteorder>";
  constexpr uint64_t kLongStringType = 32768;
  constexpr uint64_t kDoubleType = 65526;
  if (!bytes.starts_with(kStart)) return;
  PackedFile file{bytes, false};
  file.little_endian = little_endian_ = file.At(kStart.size(), 1) == 'L';
  // Past the opening tag of a section, whose place the map gives.
  const auto section = [&](uint64_t entry, std::string_view tag) {
    constexpr std::string_view kMap = "</header><map>";
    const size_t map = std::min(bytes.find(kMap), bytes.size()) + kMap.size();
    return file.At(map + entry * sizeof(uint64_t), sizeof(uint64_t)) + tag.size();
  };
  const uint64_t types = section(2, "<variable_types>");
  const uint64_t columns =
      file.At(kStart.size() + std::string_view("LSF</byteorder><K>").size(), 4);
  for (uint64_t j = 0; j < columns; ++j) {
    if (file.At(types + 2 * j, 2) != kLongStringType) continue;
    file.Put(types + 2 * j, 2, kDoubleType);
    columns_.insert(j);
  }
  // Each has "GSO", its column, its row, its kind, its length and its bytes.
  constexpr uint64_t kHead = 3 + 4 + 8 + 1 + 4;
  for (uint64_t at = section(10, "<strls>"); !columns_.empty() && file.At(at, 1) == 'G';) {
    const uint64_t length = file.At(at + kHead - 4, 4);
    file.Need(at + kHead, length);
    texts_[{file.At(at + 3, 4), file.At(at + 7, 8)}] =
        std::string_view(bytes).substr(at + kHead, length);
    at += kHead + length;
  }
}

std::string LongStrings::At(double key) {
  const auto bits = std::bit_cast<uint64_t>(key);
  if (bits == 0) return "";
  for (const int width : {column_bits_, 16}) {
    const int low_bits = little_endian_ ? width : 64 - width;
    const uint64_t high = bits >> low_bits;
    const uint64_t low = bits - (high << low_bits);
    const auto found = texts_.find(little_endian_ ? std::pair(low, high) : std::pair(high, low));
    if (found == texts_.end()) continue;
    column_bits_ = width;
    return std::string(Trim(found->second));
  }
  Reject("this Stata file is damaged: a long string is missing");
}

}  // namespace esdacd
