#include "node/protocol/compaction.h"

#include <bit>
#include <cstring>

namespace esdacd {
namespace {

// The bytes are the count of numbers, and then blocks. A block has a bit for each number that is
// not 0, the high words of those numbers, and unless all are coarse their low words.
struct __attribute__((packed)) BlockHead {
  uint64_t present = 0;
  uint8_t words = 1;
};
constexpr Index kBlockNumbers = 64;
constexpr Index kFewestToCompact = 512;
using Word = uint32_t;
constexpr int kWordBits = 32;
using BlockWords = std::array<Word, kBlockNumbers>;

static_assert(std::endian::native == std::endian::little);

void Append(std::string& bytes, const void* from, size_t size) {
  bytes.append(static_cast<const char*>(from), size);
}

bool TakeInto(std::string_view& bytes, void* to, size_t size) {
  if (bytes.size() < size) return false;
  std::memcpy(to, bytes.data(), size);
  bytes.remove_prefix(size);
  return true;
}

}  // namespace

double Coarsened(double number) {
  return std::bit_cast<double>(std::bit_cast<uint64_t>(number) >> kWordBits << kWordBits);
}

std::string Compact(const Vector& numbers) {
  const Index size = numbers.size();
  if (size < kFewestToCompact) return "";
  const size_t worthwhile = size * sizeof(double) / 8 * 7;
  std::string bytes;
  bytes.reserve(worthwhile);
  Append(bytes, &size, sizeof(size));
  for (Index start = 0; start < size; start += kBlockNumbers) {
    BlockHead head;
    BlockWords high;
    BlockWords low;
    Word any_low = 0;
    size_t count = 0;
    for (Index i = 0; i < std::min(kBlockNumbers, size - start); ++i) {
      const auto bits = std::bit_cast<uint64_t>(numbers[start + i]);
      const uint64_t present = bits != 0 ? 1 : 0;
      high[count] = bits >> kWordBits;
      any_low |= low[count] = static_cast<Word>(bits);
      head.present |= present << i;
      count += present;
    }
    head.words = any_low != 0 ? 2 : 1;
    if (bytes.size() + sizeof(head) + head.words * count * sizeof(Word) > worthwhile) return "";
    Append(bytes, &head, sizeof(head));
    Append(bytes, high.data(), count * sizeof(Word));
    if (head.words == 2) Append(bytes, low.data(), count * sizeof(Word));
  }
  return bytes;
}

std::optional<Vector> Expand(std::string_view bytes, Index most) {
  Index size = 0;
  if (!TakeInto(bytes, &size, sizeof(size)) || size < 0 || size > most) return std::nullopt;
  Vector numbers = Vector::Zero(size);
  for (Index start = 0; start < size; start += kBlockNumbers) {
    BlockHead head;
    BlockWords high;
    BlockWords low = {};
    if (!TakeInto(bytes, &head, sizeof(head))) return std::nullopt;
    uint64_t left = head.present;
    const size_t length = std::popcount(left) * sizeof(Word);
    if (start + static_cast<Index>(std::bit_width(left)) > size ||
        !TakeInto(bytes, high.data(), length) ||
        (head.words == 2 && !TakeInto(bytes, low.data(), length)))
      return std::nullopt;
    for (size_t k = 0; left != 0; left &= left - 1, ++k) {
      numbers[start + std::countr_zero(left)] =
          std::bit_cast<double>(uint64_t{high[k]} << kWordBits | low[k]);
    }
  }
  return bytes.empty() ? std::optional(std::move(numbers)) : std::nullopt;
}

}  // namespace esdacd
