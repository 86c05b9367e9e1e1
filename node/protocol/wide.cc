#include "node/protocol/wide.h"

#include <bit>
#include <cmath>

namespace esdacd {
namespace {

static_assert(std::endian::native == std::endian::little, "Wide numbers travel as their bytes");

constexpr int kLimbBits = 64;
constexpr int kFractionBits = kLimbBits * std::tuple_size_v<Wide> / 2;

Wide Negated(const Wide& wide) {
  Wide zero{};
  SubtractWide(zero, wide);
  return zero;
}

}  // namespace

void AddWide(Wide& into, const Wide& more) {
  unsigned __int128 carry = 0;
  for (size_t i = 0; i < into.size(); ++i) {
    carry = (carry >> kLimbBits) + into[i] + more[i];
    into[i] = static_cast<uint64_t>(carry);
  }
}

void SubtractWide(Wide& from, const Wide& less) {
  __int128 borrow = 0;
  for (size_t i = 0; i < from.size(); ++i) {
    borrow = (borrow >> kLimbBits) + from[i] - less[i];
    from[i] = static_cast<uint64_t>(borrow);
  }
}

Wide ToWide(double value) {
  Wide wide{};
  double rest = std::abs(value);
  for (int i = static_cast<int>(wide.size()) - 1; i >= 0 && rest > 0; --i) {
    const int exponent = i * kLimbBits - kFractionBits;
    const double limb = std::floor(std::ldexp(rest, -exponent));
    wide[i] = static_cast<uint64_t>(limb);
    rest -= std::ldexp(limb, exponent);
  }
  return value < 0 ? Negated(wide) : wide;
}

double FromWide(Wide wide) {
  const bool negative = static_cast<int64_t>(wide.back()) < 0;
  if (negative) wide = Negated(wide);
  long double sum = 0;
  for (int i = 0; i < std::ssize(wide); ++i) {
    if (wide[i] != 0)
      sum += std::ldexp(static_cast<long double>(wide[i]), i * kLimbBits - kFractionBits);
  }
  return static_cast<double>(negative ? -sum : sum);
}

}  // namespace esdacd
