// The whole rows of a text file that grows, as they are written there.
#pragma once

#include <deque>
#include <optional>
#include <span>

#include "common/read/table_builder.h"
#include "common/read/text/dialect.h"

namespace esdacd {

// Offsets count bytes of the decoded text, and rows are numbered from 0.
class TextRows {
 public:
  // Guesses how the file is written from `head`, its first whole lines. A `window` of 0 keeps all.
  TextRows(std::string_view head, const v1::ReadOptions& options, uint64_t window);

  // What comes before the rows, what is kept of them, and the offset of that.
  const std::string& preamble() const { return preamble_; }
  std::string_view kept() const { return std::string_view(text_).substr(KeptFrom() - dropped_); }
  uint64_t KeptFrom() const { return rows_.empty() ? scanned_ : rows_.front().offset; }
  // Takes the bytes after those, and finds rows until there have been `most`.
  void Append(std::string_view bytes, size_t most);

  size_t first() const { return end_ - rows_.size(); }
  size_t end() const { return end_; }
  uint64_t LineOf(size_t row) const { return rows_[row - first()].line; }
  // The line of a quote that is still open, and holds up the whole lines after it. 0 if none does.
  uint64_t OpenQuoteLine() const;
  // Whether a file that begins with `head` now shows another decimal mark than was guessed.
  bool HasOtherMark(std::string_view head) const;
  bool may_have_other_mark() const;
  // An estimate for the text, and the numbers that are made of it.
  uint64_t BytesNeeded() const;
  // They must ascend.
  Table Read(std::span<const size_t> rows, const Wanted& wanted) const;

 private:
  struct Row {
    uint64_t offset;
    uint64_t line;
    uint32_t bytes;
    uint32_t lines;
  };

  v1::ReadOptions options_;
  uint64_t window_;
  // Empty for LIBSVM.
  std::optional<Dialect> dialect_;
  std::string preamble_;
  // From the offset `dropped_` on.
  std::string text_;
  uint64_t dropped_ = 0;
  std::deque<Row> rows_;
  size_t end_ = 0;
  // Where the next row begins.
  uint64_t scanned_ = 0;
  uint64_t line_ = 1;
};

}  // namespace esdacd
