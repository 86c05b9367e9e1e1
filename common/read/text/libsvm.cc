#include "common/read/text/libsvm.h"

#include <charconv>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

std::string_view WithoutComment(std::string_view line) {
  return Trim(line.substr(0, line.find('#')));
}

std::string_view TakeWord(std::string_view& rest) {
  const auto is_blank = [](char c) { return c == ' ' || c == '\t'; };
  const char* start = std::ranges::find_if_not(rest, is_blank);
  const char* end = std::find_if(start, rest.end(), is_blank);
  rest = {end, rest.end()};
  return {start, end};
}

double ReadValue(std::string_view text, uint64_t line, size_t item) {
  if (text == "1") return 1;
  const std::optional<double> value = ParseDouble(text);
  if (!value || std::abs(*value) > kMaxMagnitude) {
    Reject("line {}, item {}: the value is not a finite number", line, item);
  }
  return *value;
}

void ReadFeatures(std::string_view rest, uint64_t line,
                  std::vector<std::pair<int32_t, double>>& pairs) {
  pairs.clear();
  for (size_t item = 2; !rest.empty(); ++item) {
    const std::string_view word = TakeWord(rest);
    if (word.starts_with("qid:")) continue;
    uint64_t index = 0;
    const auto [colon, error] = std::from_chars(word.begin(), word.end(), index);
    if (error == std::errc::invalid_argument || colon == word.end() || *colon != ':') {
      Reject("line {}, item {}: expected index:value", line, item);
    }
    if (error != std::errc() || index > kMaxDimension) {
      Reject("line {}, item {}: the index is above the limit of {}", line, item, kMaxDimension);
    }
    pairs.emplace_back(index, ReadValue({colon + 1, word.end()}, line, item));
  }
  if (!std::ranges::is_sorted(pairs)) std::ranges::sort(pairs);
  const auto same_index = [](auto& a, auto& b) { return a.first == b.first; };
  if (std::ranges::adjacent_find(pairs, same_index) != pairs.end()) {
    Reject("line {}: an index occurs twice", line);
  }
}

}  // namespace

bool LooksLikeLibsvm(std::string_view sample) {
  Lines lines(ReadFromMemory(sample));
  while (lines.Next()) {
    std::string_view rest = WithoutComment(lines.text());
    if (rest.empty()) continue;
    if (!ParseDouble(TakeWord(rest))) return false;
    if (rest.empty()) continue;
    const std::vector<std::string> pair = Split(TakeWord(rest), ':');
    return pair.size() == 2 && (pair[0] == "qid" || ParseDouble(pair[0]));
  }
  return false;
}

uint64_t ReadLibsvm(Lines& lines, const Wanted& wanted, Table& table) {
  table.sparse = true;
  table.description = "LIBSVM";
  table.columns.emplace_back().name = "label";
  table.cells = RowBlocks(1);
  std::vector<std::pair<int32_t, double>> pairs;
  uint64_t rows = 0;
  while (lines.Next()) {
    std::string_view rest = WithoutComment(lines.text());
    if (rest.empty()) continue;
    ++rows;
    if (!wanted.row()) continue;
    table.lines.push_back(lines.number());
    *table.cells.Append() = ReadValue(TakeWord(rest), lines.number(), 1);
    ReadFeatures(rest, lines.number(), pairs);
    for (const auto& [index, value] : pairs) table.features.Add(index, value);
    table.features.EndRow();
    // An index and a value, in lists that grow by doubling.
    if (2 * (sizeof(int32_t) + sizeof(double)) * (table.features.values.size() + table.rows()) >
        wanted.max_memory)
      RejectTable(lines.number(), wanted.max_memory);
  }
  return rows;
}

}  // namespace esdacd
