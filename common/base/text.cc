#include "common/base/text.h"

#include <absl/strings/str_split.h>
#include <fast_float/fast_float.h>
#include <fmt/compile.h>
#include <re2/re2.h>
#include <unicase.h>
#include <uninorm.h>
#include <unistr.h>

#include <charconv>
#include <cstdlib>
#include <cstring>
#include <memory>

#include "common/base/error.h"
#include "common/base/limits.h"

namespace esdacd {
namespace {

constexpr std::string_view kNoBreakSpace = "\xC2\xA0";
constexpr std::string_view kBlanks(" \t\r\n\0", 5);

const uint8_t* Bytes(std::string_view text) {
  return reinterpret_cast<const uint8_t*>(text.data());
}

bool IsAscii(std::string_view text) { return std::ranges::all_of(text, absl::ascii_isascii); }

std::string Adopt(uint8_t* allocated, size_t length) {
  if (allocated == nullptr) throw std::bad_alloc();
  const std::unique_ptr<uint8_t, decltype(&std::free)> owner(allocated, &std::free);
  return {reinterpret_cast<const char*>(allocated), length};
}

// Copies `text`, with what `replace` gives for a character where that is not empty.
template <typename Replace>
std::string Rewrite(std::string_view text, Replace replace) {
  std::string out;
  while (!text.empty()) {
    ucs4_t code = 0;
    const int length = u8_mbtouc(&code, Bytes(text), text.size());
    const std::string replacement = code == 0xFFFD ? "\uFFFD" : replace(code);
    out += replacement.empty() ? text.substr(0, length) : replacement;
    text.remove_prefix(length);
  }
  return out;
}

bool IsControl(ucs4_t code) { return code < 0x20 || (code >= 0x7F && code < 0xA0); }

}  // namespace

std::string_view Trim(std::string_view text) {
  for (size_t before = 0; before != text.size() && !text.empty();) {
    before = text.size();
    text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
    text.remove_suffix(text.size() - (text.find_last_not_of(kBlanks) + 1));
    if (text.starts_with(kNoBreakSpace)) text.remove_prefix(2);
    if (text.ends_with(kNoBreakSpace)) text.remove_suffix(2);
  }
  return text;
}

std::vector<std::string> Split(std::string_view text, char separator) {
  std::vector<std::string> parts = absl::StrSplit(ForAbsl(text), separator);
  for (std::string& part : parts) part = std::string(Trim(part));
  return parts;
}

std::vector<std::string> Words(std::string_view text) {
  return absl::StrSplit(ForAbsl(text), absl::ByAnyChar(ForAbsl(kBlanks)), absl::SkipEmpty());
}

bool Consume(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

std::string PercentDecode(std::string_view text) {
  std::string out;
  for (size_t i = 0; i < text.size(); ++i) {
    auto byte = static_cast<uint8_t>(text[i]);
    if (text[i] == '%' && i + 2 < text.size() && absl::ascii_isxdigit(text[i + 1]) &&
        absl::ascii_isxdigit(text[i + 2])) {
      std::from_chars(&text[i + 1], &text[i + 2] + 1, byte, 16);
      i += 2;
    }
    out += static_cast<char>(byte);
  }
  return out;
}

bool IsUtf8(std::string_view text) { return u8_check(Bytes(text), text.size()) == nullptr; }

std::string Normalize(std::string_view text) {
  if (IsAscii(text)) return std::string(text);
  const std::string spaced = Rewrite(text, [](ucs4_t code) { return code == 0xA0 ? " " : ""; });
  size_t length = 0;
  uint8_t* composed = u8_normalize(UNINORM_NFC, Bytes(spaced), spaced.size(), nullptr, &length);
  return Adopt(composed, length);
}

std::string NameKey(std::string_view name) {
  const std::string text = Normalize(Trim(name));
  if (IsAscii(text)) return absl::AsciiStrToLower(text);
  size_t length = 0;
  uint8_t* folded = u8_casefold(Bytes(text), text.size(), nullptr, UNINORM_NFC, nullptr, &length);
  return Adopt(folded, length);
}

std::string Skeleton(std::string_view text) {
  size_t length = 0;
  uint8_t* folded = u8_casefold(Bytes(text), text.size(), nullptr, UNINORM_NFKC, nullptr, &length);
  std::string skeleton = Adopt(folded, length);
  static const RE2 dash(R"([\p{Pd}\x{2212}])");
  static const RE2 in_range(R"((\d) ?- ?(\d))");
  static const RE2 in_number(R"((\d)[.,](\d))");
  static const RE2 sign(R"(^-|-$)");
  static const RE2 mark(R"([\pP\pZ])");
  // What must stay becomes a symbol, which is not punctuation.
  for (const auto& [pattern, stand_in] : {std::pair(&dash, "-"),
                                          {&in_range, R"(\1~\2)"},
                                          {&in_number, R"(\1^\2)"},
                                          {&sign, "~"},
                                          {&mark, ""}})
    RE2::GlobalReplace(&skeleton, *pattern, stand_in);
  return skeleton.empty() ? std::string(text) : skeleton;
}

bool NaturalLess(std::string_view a, std::string_view b) {
  return strverscmp(std::string(a).c_str(), std::string(b).c_str()) < 0;
}

bool LevelLess(std::string_view a, std::string_view b) {
  const auto key = [](std::string_view text) {
    const std::optional<double> value = ParseDouble(text);
    return std::tuple(!value, value.value_or(0), text);
  };
  return key(a) < key(b);
}

std::optional<double> ParseDouble(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double value = 0;
  const auto parsed = fast_float::from_chars(text.begin(), text.end(), value);
  if (parsed.ec != std::errc() || parsed.ptr != text.end() || std::isnan(value))
    return std::nullopt;
  return value;
}

std::string NumberText(double value) {
  return fmt::format(FMT_COMPILE("{}"), value == 0 ? 0.0 : value);
}

void CheckName(std::string_view what, std::string_view name) {
  if (name.empty() || name.size() > kMaxNameBytes || Printable(name) != name) {
    Reject("{} must be 1 to {} bytes of printable UTF-8", what, kMaxNameBytes);
  }
}

std::string Printable(std::string_view text) {
  return Rewrite(text, [](ucs4_t c) { return IsControl(c) ? fmt::format("\\x{:02x}", c) : ""; });
}

std::string JsonQuote(std::string_view text) {
  if (std::ranges::all_of(text, absl::ascii_isalnum)) return '"' + std::string(text) + '"';
  // Escaping < lets JSON stand inside an HTML script element.
  const std::string body = Rewrite(text, [](ucs4_t c) -> std::string {
    if (c == '"' || c == '\\') return {'\\', static_cast<char>(c)};
    return IsControl(c) || c == '<' ? fmt::format("\\u{:04x}", c) : "";
  });
  return '"' + body + '"';
}

std::string XmlEscape(std::string_view text) {
  return Rewrite(Printable(text), [](ucs4_t c) {
    return c == '<' || c == '>' || c == '&' || c == '"' ? fmt::format("&#{};", c) : "";
  });
}

std::string CsvField(std::string_view text) {
  std::string field = Rewrite(text, [](ucs4_t c) -> std::string {
    if (c == '"') return "\"\"";
    return IsControl(c) && c != '\t' && c != '\n' && c != '\r' ? fmt::format("\\x{:02x}", c) : "";
  });
  if (text.find_first_of("=+-@\t\r") == 0 && !ParseDouble(text)) field.insert(0, 1, '\'');
  return text.find_first_of(",\"\r\n") == std::string_view::npos ? field : '"' + field + '"';
}

}  // namespace esdacd
