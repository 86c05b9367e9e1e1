#include "common/read/live/text_rows.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/read/options.h"
#include "common/read/text/delimited.h"
#include "common/read/text/libsvm.h"

namespace esdacd {
namespace {

// A quote that is open for longer is taken for a fault, so that it cannot hold up all later rows.
constexpr uint32_t kMostRowLines = 50;

struct Extent {
  size_t bytes = 0;
  uint32_t lines = 0;
};

// With its ending. 0 if it has none yet; the byte after a CR may still be an LF.
size_t LineLength(std::string_view text) {
  const size_t newline = text.find('\n');
  const size_t end = std::min(text.substr(0, newline).find('\r'), newline);
  if (end == std::string_view::npos || (end != newline && end + 1 == text.size())) return 0;
  return end + 1 == newline && end != newline ? end + 2 : end + 1;
}

// Of the first row, or nothing if that is not whole yet. A row whose quotes go wrong on a later
// line ends with its first, and costs no other row.
Extent FirstRow(std::string_view text, char delimiter) {
  const Extent first{LineLength(text), 1};
  if (delimiter == 0 || text.substr(0, first.bytes).find('"') == std::string_view::npos)
    return first;
  enum State : uint8_t { kFieldStart, kPlain, kQuoted, kClosed };
  State state = kFieldStart;
  for (Extent row; row.lines < kMostRowLines;) {
    const std::string_view line = text.substr(row.bytes, LineLength(text.substr(row.bytes)));
    if (line.empty()) return {};
    for (const char c : line) {
      if (state == kQuoted) {
        state = c == '"' ? kClosed : kQuoted;
      } else if (c == delimiter) {
        state = kFieldStart;
      } else if (c == '"' && state != kPlain) {
        state = kQuoted;
      } else if (!absl::ascii_isspace(c)) {
        if (state == kClosed) return first;
        state = kPlain;
      }
    }
    row = {row.bytes + line.size(), row.lines + 1};
    if (state != kQuoted) return row;
  }
  return first;
}

}  // namespace

TextRows::TextRows(std::string_view head, const v1::ReadOptions& options, uint64_t window)
    : options_(options), window_(window) {
  const auto skip_to = [&](uint64_t line) {
    for (; line_ < line; ++line_) {
      const size_t length = LineLength(head.substr(scanned_));
      if (length == 0) Reject("the file has no whole line of a table yet");
      scanned_ += length;
    }
  };
  skip_to(uint64_t{options.skip_lines()} + 1);
  const std::string_view sample = head.substr(scanned_);
  const bool libsvm = options.format().empty()
                          ? LooksLikeLibsvm(sample)
                          : kFormats.Parse(options.format()) == Format::kLibsvm;
  if (!libsvm) skip_to(dialect_.emplace(GuessDialect(sample, options, line_ - 1)).first_line);
  preamble_ = head.substr(0, dropped_ = scanned_);
}

void TextRows::Append(std::string_view bytes, size_t most) {
  text_ += bytes;
  const char delimiter = dialect_ ? dialect_->delimiter : '\0';
  const std::string filler = {' ', '\t', '\r', '\n', '\x1A', delimiter};
  while (end_ < most) {
    const std::string_view rest = std::string_view(text_).substr(scanned_ - dropped_);
    const Extent row = FirstRow(rest, delimiter);
    if (row.bytes == 0 && rest.size() > kMaxLineBytes)
      Reject("line {} is longer than the limit of {} MiB", line_, kMaxLineBytes >> 20);
    if (row.bytes == 0) break;
    if (rest.find_first_not_of(filler) < row.bytes) {
      rows_.push_back({scanned_, line_, static_cast<uint32_t>(row.bytes), row.lines});
      ++end_;
      if (window_ > 0 && rows_.size() > window_) rows_.pop_front();
    }
    scanned_ += row.bytes;
    line_ += row.lines;
  }
  if (const uint64_t spent = KeptFrom() - dropped_; 2 * spent > text_.size()) {
    text_.erase(0, spent);
    dropped_ += spent;
  }
}

uint64_t TextRows::OpenQuoteLine() const {
  const std::string_view rest = std::string_view(text_).substr(scanned_ - dropped_);
  return dialect_ && LineLength(rest) > 0 && FirstRow(rest, dialect_->delimiter).bytes == 0 ? line_
                                                                                            : 0;
}

// The guess rests on the file's first lines, so it is final once there are enough.
bool TextRows::may_have_other_mark() const {
  return dialect_ && dialect_->delimiter != ',' && options_.decimal().empty() &&
         scanned_ < kChunkBytes;
}

bool TextRows::HasOtherMark(std::string_view head) const {
  const std::optional<Dialect> now = TextRows(head, options_, window_).dialect_;
  return !now || !dialect_ || now->decimal_comma != dialect_->decimal_comma;
}

// Both may be copied while they change.
uint64_t TextRows::BytesNeeded() const {
  const uint64_t numbers = dialect_ ? rows_.size() * dialect_->names.size() : text_.size() / 2;
  return 2 * (text_.size() + numbers * sizeof(double) + rows_.size() * sizeof(Row));
}

Table TextRows::Read(std::span<const size_t> rows, const Wanted& wanted) const {
  const uint64_t top = rows.empty() ? line_ : LineOf(rows.front());
  std::string text;
  // Empty lines stand for the rows between, which keeps the numbers of the lines.
  for (uint64_t line = top; const size_t number : rows) {
    const Row& row = rows_[number - first()];
    for (; line < row.line; ++line) text += " \n";
    text.append(text_, row.offset - dropped_, row.bytes);
    line += row.lines;
  }
  Lines lines(ReadFromMemory(text), top - 1);
  Table table;
  if (dialect_) {
    table.description = dialect_->Describe();
    ReadDelimited(lines, *dialect_, options_, wanted, table);
  } else {
    ReadLibsvm(lines, wanted, table);
  }
  return table;
}

}  // namespace esdacd
