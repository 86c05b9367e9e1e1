// Comparing users' text, and printing it so that it stays text.
#pragma once

#include <absl/strings/ascii.h>
#include <absl/strings/str_join.h>

#include <algorithm>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace esdacd {

// Debian's Abseil has a string_view of its own.
inline absl::string_view ForAbsl(std::string_view text) { return {text.data(), text.size()}; }

inline bool OneOf(std::string_view text, std::initializer_list<std::string_view> choices) {
  return std::ranges::find(choices, text) != choices.end();
}
// Whatever its letter case. `choices` are in lower case.
inline bool OneOfAnyCase(std::string_view text, std::initializer_list<std::string_view> choices) {
  return OneOf(absl::AsciiStrToLower(ForAbsl(text)), choices);
}

// Without blanks, NULs and no-break spaces at either end.
std::string_view Trim(std::string_view text);
// The pieces are trimmed.
std::vector<std::string> Split(std::string_view text, char separator);
// The pieces between blanks.
std::vector<std::string> Words(std::string_view text);
// Removes `prefix` if the text starts with it.
bool Consume(std::string_view& text, std::string_view prefix);
// As in a URL.
std::string PercentDecode(std::string_view text);
inline bool StartsCharacter(char byte) { return (byte & 0xC0) != 0x80; }
bool IsUtf8(std::string_view text);
// Composed (NFC), with plain spaces for no-break ones. Needs valid UTF-8.
std::string Normalize(std::string_view text);
// The key under which column names match: trimmed and without letter case.
std::string NameKey(std::string_view name);
// What remains without letter case, width, spaces and punctuation, but for signs and the marks
// between digits.
std::string Skeleton(std::string_view text);
// Orders runs of digits by value, so that node-2 comes before node-10.
bool NaturalLess(std::string_view a, std::string_view b);
// Numbers by value, then other text by its bytes.
bool LevelLess(std::string_view a, std::string_view b);

// A whole string in C notation; may be infinite.
std::optional<double> ParseDouble(std::string_view text);
// The shortest text that reads back as `value`.
std::string NumberText(double value);

// For the names of nodes, datasets and certificate holders.
void CheckName(std::string_view what, std::string_view name);

// Valid UTF-8 on one line, with control characters as \xNN.
std::string Printable(std::string_view text);
std::string JsonQuote(std::string_view text);
std::string XmlEscape(std::string_view text);
// Quoted where needed, and never taken as a formula by a spreadsheet, or as an order by a terminal.
std::string CsvField(std::string_view text);

// "a, b, c", cut short after `most` items.
template <typename Range>
std::string Join(const Range& items, size_t most = 20) {
  const auto end = std::next(std::begin(items), std::min<size_t>(most, std::size(items)));
  const auto append = [](std::string* out, std::string_view item) { out->append(item); };
  return absl::StrJoin(std::begin(items), end, ", ", append) +
         (end == std::end(items) ? "" : ", ...");
}

}  // namespace esdacd
