// What the text of one cell means. Cells arrive trimmed.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace esdacd {

// Accepts thousands separators where they group three digits.
std::optional<double> ParseNumber(std::string_view cell, bool decimal_comma);
bool IsMissing(std::string_view cell);
// Missing in a column of numbers, but a category like any other in a column of text.
bool IsPlaceholder(std::string_view cell);

struct Truth {
  enum Spelling : uint8_t { kWord = 1, kYOrN = 2, kLetterT = 4, kLetterF = 8 };
  bool value;
  Spelling spelling;
};
std::optional<Truth> ParseTruth(std::string_view cell);

bool LooksLikeDate(std::string_view cell);
// Such as $12, 5% or (3.5).
bool LooksLikeDecoratedNumber(std::string_view cell);

}  // namespace esdacd
