// A shorter form of a long message, with no loss: zeros take a bit each, and coarse numbers half.
#pragma once

#include <optional>
#include <string>

#include "common/math/algebra.h"

namespace esdacd {

// Keeps the range of a double, and six digits.
double Coarsened(double number);

// Empty if that would save little.
std::string Compact(const Vector& numbers);
// Empty if the bytes are malformed, or hold over `most` numbers.
std::optional<Vector> Expand(std::string_view bytes, Index most);

}  // namespace esdacd
