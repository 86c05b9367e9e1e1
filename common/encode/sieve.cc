#include "common/encode/sieve.h"

#include <re2/re2.h>

#include "common/encode/agreement/draft.h"
#include "common/encode/agreement/survey.h"
#include "common/encode/table_view.h"

namespace esdacd {
namespace {

// Up to this many rows are tried again whole, without a bad one. More are first cut in two.
constexpr size_t kRowsRetried = 64;
// With more bad rows, or more of them in a run, the file is likely being read the wrong way.
constexpr size_t kMostBadAtOpening = 100;
constexpr size_t kMostBadInRun = 10;

// A few rows cannot tell text from numbers, or days from months. So about this many are read again.
constexpr size_t kWitnesses = 500;

std::vector<size_t> Thinned(const std::vector<size_t>& rows) {
  std::vector<size_t> few;
  for (size_t at = 0; at < rows.size(); at += 1 + rows.size() / (2 * kWitnesses))
    few.push_back(rows[at]);
  return few;
}

// The place among `rows` of the one whose line an error names.
std::optional<size_t> Culprit(const Feed& feed, const std::vector<size_t>& rows,
                              const Error& error) {
  static const RE2 place(R"(\b(?:line|row) (\d+))");
  std::string text = error.what();
  if (text.starts_with(feed.path())) text.erase(0, feed.path().size());
  uint64_t line = 0;
  if (!RE2::PartialMatch(text, place, &line)) return std::nullopt;
  const auto line_of = [&](size_t row) { return feed.LineOf(row); };
  const auto found = std::ranges::lower_bound(rows, line, {}, line_of);
  if (found == rows.end() || line_of(*found) != line) return std::nullopt;
  return found - rows.begin();
}

}  // namespace

BadRows Sieve(const Feed& feed, std::vector<size_t> rows, const std::vector<size_t>& sound,
              const TakeRows& take) {
  take(feed.Read({}), 0);
  std::vector<size_t> witnesses = Thinned(sound);
  BadRows bad;
  // The next is the last.
  std::vector<std::vector<size_t>> pieces = {std::move(rows)};
  while (!pieces.empty()) {
    std::vector<size_t> piece = std::move(pieces.back());
    pieces.pop_back();
    if (piece.empty()) continue;
    std::optional<size_t> culprit;
    try {
      std::vector<size_t> both = witnesses;
      both.insert(both.end(), piece.begin(), piece.end());
      take(feed.Read(both), feed.LineOf(piece[0]));
      witnesses = Thinned(both);
      continue;
    } catch (const Refusal&) {
      throw;
    } catch (const Error& error) {
      culprit = piece.size() == 1 ? 0 : Culprit(feed, piece, error);
      if (culprit) bad.fault = error.what();
    }
    if (culprit) {
      bad.lines.push_back(feed.LineOf(piece[*culprit]));
      piece.erase(piece.begin() + static_cast<ptrdiff_t>(*culprit));
    }
    if (!culprit || (feed.reads_parts() && piece.size() > kRowsRetried)) {
      pieces.emplace_back(piece.begin() + std::ssize(piece) / 2, piece.end());
      piece.resize(piece.size() / 2);
    }
    pieces.push_back(std::move(piece));
  }
  std::ranges::sort(bad.lines);
  return bad;
}

Table SoundRows(const Feed& feed, const Spec& spec, const std::string& site) {
  std::vector<size_t> rows = feed.Rows();
  std::optional<Error> first;
  for (size_t bad = 0, run = 0, last = 0;; ++bad) {
    try {
      const JobTable input = MakeJobTable(feed.Read(rows), spec, site);
      const v1::Encoding draft = DraftEncoding(SurveyTable(input, spec, site), spec, input);
      TableView(input, draft, spec, false).UsableRows();
      break;
    } catch (const Error& error) {
      // Any other fault is for the opening to find, with all that the other sites know.
      const std::optional<size_t> culprit = Culprit(feed, rows, error);
      if (!culprit) break;
      if (!first) first = error;
      run = std::exchange(last, *culprit) == *culprit ? run + 1 : 1;
      if (bad == kMostBadAtOpening || run == kMostBadInRun || rows.size() == 1) throw Error(*first);
      rows.erase(rows.begin() + static_cast<ptrdiff_t>(*culprit));
    }
  }
  Table table = feed.Read(rows);
  table.digest = table.file_digest = feed.Digest();
  return table;
}

}  // namespace esdacd
