#include "common/base/suggestion.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "common/base/limits.h"

namespace esdacd {
namespace {

// Bytes to insert, delete, change or swap with the next, whatever their letter case.
size_t EditsBetween(std::string_view a, std::string_view b) {
  const auto same = [&](size_t i, size_t j) {
    return absl::ascii_tolower(a[i - 1]) == absl::ascii_tolower(b[j - 1]);
  };
  // The edits from three successive beginnings of `a` to each beginning of `b`.
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  std::vector<size_t> last = row;
  std::vector<size_t> before = row;
  for (size_t i = 1; i <= a.size(); ++i) {
    before.swap(last);
    last.swap(row);
    row[0] = i;
    for (size_t j = 1; j <= b.size(); ++j) {
      row[j] = std::min({last[j] + 1, row[j - 1] + 1, last[j - 1] + (same(i, j) ? 0 : 1)});
      if (i > 1 && j > 1 && same(i, j - 1) && same(i - 1, j))
        row[j] = std::min(row[j], before[j - 2] + 1);
    }
  }
  return row.back();
}

}  // namespace

std::string Suggestion(std::string_view typed, const std::vector<std::string>& known) {
  if (typed.size() > kMaxNameBytes) return "";
  const std::string* nearest = nullptr;
  size_t too_many = std::min<size_t>(2, typed.size() / 3) + 1;
  for (const std::string& name : known) {
    if (std::max(name.size(), typed.size()) - std::min(name.size(), typed.size()) >= too_many)
      continue;
    if (const size_t edits = EditsBetween(typed, name); edits < too_many) {
      nearest = &name;
      too_many = edits;
    }
  }
  for (const std::string& name : known) {
    if (nearest == nullptr && typed.size() >= 4 &&
        absl::StartsWithIgnoreCase(name, std::string(typed)))
      nearest = &name;
  }
  return nearest == nullptr ? "" : fmt::format("; did you mean '{}'?", *nearest);
}

}  // namespace esdacd
