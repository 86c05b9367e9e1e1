// Follows a site's file while it grows or another takes its place. Its rows are those that the path
// holds now, or the last few of them, and are numbered from 0.
#pragma once

#include "common/base/error.h"
#include "common/read/bytes.h"
#include "common/read/live/text_rows.h"
#include "common/read/source.h"

namespace esdacd {

class Feed {
 public:
  // A `window` of 0 keeps all rows.
  Feed(Source source, Dealing dealing, uint64_t window);

  // Looks at the file, and reads no further than its first `most` rows. If it throws, no row that
  // it had is lost, and it tries again once the file has changed.
  void Poll(size_t most = SIZE_MAX);
  // Rises whenever the rows have done anything but grow. 0 until there have been any.
  uint64_t edition() const { return edition_; }
  size_t end() const { return text_ ? text_->end() : lines_.size(); }
  // This site's share of the window, from the row `from` on.
  std::vector<size_t> Rows(size_t from = 0) const;
  // The first line in the window, and that of one of its rows.
  uint64_t FirstLine() const { return first() < end() ? LineOf(first()) : 0; }
  uint64_t LineOf(size_t row) const { return text_ ? text_->LineOf(row) : lines_[row]; }
  // As in TextRows.
  uint64_t OpenQuoteLine() const { return text_ ? text_->OpenQuoteLine() : 0; }
  // Whether a few rows are read much sooner than all.
  bool reads_parts() const { return text_.has_value(); }
  // They must ascend.
  Table Read(std::span<const size_t> rows) const;
  const std::string& path() const { return source_.path; }
  // Of the bytes that are held.
  uint64_t Digest() const;

 private:
  // Changes with the file.
  using Stamp = std::array<int64_t, 6>;

  size_t first() const;
  // Its text, from an offset on.
  ByteReader Open(uint64_t offset) const;
  // False if the file does not begin with the text that is held.
  bool Grow(size_t most);
  void Replace(size_t most);
  void Fill(TextRows& text, const ByteReader& bytes, size_t most) const;

  Source source_;
  Dealing dealing_;
  // Of the file's rows, so that the site's share of it has as many as were asked for.
  uint64_t window_;
  std::optional<Stamp> stamp_;
  std::optional<Error> fault_;
  uint64_t edition_ = 0;
  std::optional<TextRows> text_;
  // Whether the text is the file's very bytes.
  bool plain_ = false;
  // For a file that is not text.
  std::string bytes_;
  std::string catalogue_;
  std::vector<uint64_t> lines_;
};

}  // namespace esdacd
