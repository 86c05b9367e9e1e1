#include "common/read/cells.h"

#include <re2/re2.h>

#include <string>

#include "common/base/text.h"

namespace esdacd {
namespace {

size_t MoveDigits(std::string_view& from, std::string& to) {
  const auto count =
      static_cast<size_t>(std::ranges::find_if_not(from, absl::ascii_isdigit) - from.begin());
  to += from.substr(0, count);
  from.remove_prefix(count);
  return count;
}

bool Matches(std::string_view cell, const RE2& pattern) {
  return cell.size() < 60 && RE2::FullMatch({cell.data(), cell.size()}, pattern);
}

}  // namespace

std::optional<double> ParseNumber(std::string_view cell, bool decimal_comma) {
  if (!decimal_comma || cell.find('.') == std::string_view::npos) {
    if (const std::optional<double> value = ParseDouble(cell)) return value;
  }
  std::string plain = Consume(cell, "-") || Consume(cell, "\u2212") ? "-" : "";
  if (plain.empty()) Consume(cell, "+");
  const bool leading_zero = cell.starts_with('0');
  const size_t leading = MoveDigits(cell, plain);
  if (leading >= 1 && leading <= 3 && !leading_zero) {
    for (const std::string_view mark : {decimal_comma ? "." : ",", " ", "'", "\u00A0", "\u202F"}) {
      while (Consume(cell, mark)) {
        if (MoveDigits(cell, plain) != 3) return std::nullopt;
      }
    }
  }
  if (Consume(cell, decimal_comma ? "," : ".")) {
    plain += '.';
    MoveDigits(cell, plain);
  }
  if (!cell.empty() && cell[0] != 'e' && cell[0] != 'E') return std::nullopt;
  return ParseDouble(plain.append(cell));
}

bool IsMissing(std::string_view cell) {
  return cell.size() <= 4 && OneOfAnyCase(cell, {"", "?", "na", "n/a", "nan", "-nan", "null",
                                                 "#n/a", "<na>", "\\n", "n.a."});
}

bool IsPlaceholder(std::string_view cell) {
  return OneOfAnyCase(cell, {"none", "nil", "missing", ".", "..", "-", "--", "\u2013"});
}

std::optional<Truth> ParseTruth(std::string_view cell) {
  const std::string word = absl::AsciiStrToLower(ForAbsl(cell));
  if (OneOf(word, {"true", "yes"})) return Truth{true, Truth::kWord};
  if (OneOf(word, {"false", "no"})) return Truth{false, Truth::kWord};
  if (OneOf(word, {"y", "n"})) return Truth{word == "y", Truth::kYOrN};
  if (word == "t") return Truth{true, Truth::kLetterT};
  if (word == "f") return Truth{false, Truth::kLetterF};
  return std::nullopt;
}

bool LooksLikeDate(std::string_view cell) {
  static const RE2 pattern(
      R"((\d{1,4}(-\d\d?-|/\d\d?/|\.\d\d?\.)\d{1,4}|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}|)"
      R"([A-Za-z]{3,9} \d\d?, \d{4})([T ].*)?|\d\d?:\d\d(:[\d.]+)?( ?[AP]M)?)");
  return Matches(cell, pattern);
}

bool LooksLikeDecoratedNumber(std::string_view cell) {
  static const RE2 pattern(
      R"(([-( $]|€|£|¥)*\d[\d.,' ]*([-) %$]|€|£|¥)*|-?\d+[.,]\d+ ?[A-Za-z]{1,4})");
  return Matches(cell, pattern);
}

}  // namespace esdacd
