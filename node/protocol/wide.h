// Fixed-point numbers of 768 bits, whose sums wrap around and lose no digit.
#pragma once

#include <array>
#include <cstdint>

namespace esdacd {

// In two's complement, the least significant limb first, with the point in the middle.
using Wide = std::array<uint64_t, 12>;

// So that a thousand of them sum to a Wide.
inline constexpr double kMostWide = 0x1p372;

// What lies below 2^-384 is cut off.
Wide ToWide(double value);
double FromWide(Wide wide);
void AddWide(Wide& into, const Wide& more);
void SubtractWide(Wide& from, const Wide& less);

}  // namespace esdacd
