#include "common/read/bytes.h"

#include <iconv.h>
#include <zlib.h>

#include <algorithm>
#include <memory>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

constexpr size_t kChunkBytes = size_t{256} << 10;

// Returns the first bytes, and leaves `reader` so that it yields them again.
std::string Peek(ByteReader& reader) {
  std::string head(8, '\0');
  size_t size = 0;
  for (size_t count = 1; count > 0 && size < head.size(); size += count) {
    count = reader(head.data() + size, head.size() - size);
  }
  head.resize(size);
  reader = [head, rest = std::move(reader)](char* out, size_t room) mutable {
    if (head.empty()) return rest(out, room);
    const size_t count = head.copy(out, room);
    head.erase(0, count);
    return count;
  };
  return head;
}

class Gunzip {
 public:
  explicit Gunzip(ByteReader reader) : reader_(std::move(reader)) {
    if (inflateInit2(&stream_, 16 + MAX_WBITS) != Z_OK) throw std::bad_alloc();
  }
  Gunzip(const Gunzip&) = delete;
  ~Gunzip() { inflateEnd(&stream_); }

  size_t Read(char* out, size_t room) {
    stream_.next_out = reinterpret_cast<Bytef*>(out);
    stream_.avail_out = room;
    while (stream_.avail_out == room) {
      if (stream_.avail_in == 0) {
        stream_.avail_in = reader_(input_.data(), input_.size());
        stream_.next_in = reinterpret_cast<Bytef*>(input_.data());
        if (stream_.avail_in == 0 && member_ended_) return 0;
      }
      if (member_ended_) inflateReset(&stream_);
      const uInt available = stream_.avail_in;
      const int status = inflate(&stream_, Z_NO_FLUSH);
      if (status != Z_OK && status != Z_STREAM_END) Reject("the gzip data is damaged or cut short");
      member_ended_ = status == Z_STREAM_END;
      consumed_ += available - stream_.avail_in;
    }
    produced_ += room - stream_.avail_out;
    if (produced_ > kFreeGzipBytes && produced_ > kMaxGzipRatio * consumed_) {
      Reject("the gzip data expands over {} times; if that is right, unpack it first",
             kMaxGzipRatio);
    }
    return room - stream_.avail_out;
  }

 private:
  ByteReader reader_;
  z_stream stream_{};
  std::string input_ = std::string(kChunkBytes, '\0');
  bool member_ended_ = false;
  uint64_t consumed_ = 0;
  uint64_t produced_ = 0;
};

class Transcoder {
 public:
  Transcoder(ByteReader reader, const std::string& encoding)
      : reader_(std::move(reader)),
        encoding_(encoding),
        state_(iconv_open("UTF-8", encoding.c_str())) {
    if (reinterpret_cast<intptr_t>(state_) == -1) Reject("--encoding {} is not known", encoding);
  }
  Transcoder(const Transcoder&) = delete;
  ~Transcoder() { iconv_close(state_); }

  size_t Read(char* out, size_t room) {
    while (taken_ == output_.size() && Convert()) taken_ = 0;
    const size_t count = output_.copy(out, room, taken_);
    taken_ += count;
    return count;
  }

 private:
  bool Convert() {
    const size_t kept = input_.size();
    input_.resize(kept + 4096);
    input_.resize(kept + reader_(input_.data() + kept, 4096));
    if (input_.empty()) return false;
    output_.resize(input_.size() * 6);
    char* from = input_.data();
    char* to = output_.data();
    size_t from_left = input_.size();
    size_t to_left = output_.size();
    const bool stopped = iconv(state_, &from, &from_left, &to, &to_left) == static_cast<size_t>(-1);
    if (stopped && (errno == EILSEQ || input_.size() == kept)) {
      Reject("the text is not valid {}; give the right --encoding", encoding_);
    }
    input_.erase(0, input_.size() - from_left);
    output_.resize(output_.size() - to_left);
    return true;
  }

  ByteReader reader_;
  std::string encoding_;
  iconv_t state_;
  std::string input_;
  std::string output_;
  size_t taken_ = 0;
};

template <typename Filter, typename... Args>
ByteReader Through(Args&&... args) {
  return [filter = std::make_shared<Filter>(std::forward<Args>(args)...)](char* out, size_t room) {
    return filter->Read(out, room);
  };
}

std::string DetectUtf16(std::string_view head) {
  if (head.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (head.starts_with("\xFE\xFF")) return "UTF-16BE";
  if (head.size() < 4 || head[0] == head[1]) return "";
  if (head[1] == 0 && head[3] == 0) return "UTF-16LE";
  return head[0] == 0 && head[2] == 0 ? "UTF-16BE" : "";
}

}  // namespace

ByteReader ReadFromMemory(std::string_view bytes) {
  return [bytes](char* out, size_t room) mutable {
    const size_t count = bytes.copy(out, room);
    bytes.remove_prefix(count);
    return count;
  };
}

ByteReader Decode(ByteReader raw, const std::string& encoding) {
  if (Peek(raw).starts_with("\x1F\x8B")) raw = Through<Gunzip>(raw);
  const std::string head = Peek(raw);
  if (head.starts_with("PK\x03\x04") || head.starts_with("\xD0\xCF\x11\xE0") ||
      head.starts_with("PAR1\x15")) {
    Reject("this is a workbook, archive or Parquet file; export the table as CSV");
  }
  const std::string from = encoding.empty() ? DetectUtf16(head) : encoding;
  if (!from.empty()) raw = Through<Transcoder>(raw, from);
  if (Peek(raw).starts_with("\xEF\xBB\xBF")) raw(std::string(3, '\0').data(), 3);
  return raw;
}

std::string CellToUtf8(std::string_view cell) {
  if (IsUtf8(cell)) return Normalize(cell);
  // Western words have few letters beyond ASCII; other scripts have little else.
  const auto high = [](char c) { return static_cast<uint8_t>(c) >= 0x80; };
  const auto utf8_pair = [&](char a, char b) { return high(a) && IsUtf8(std::string{a, b}); };
  if (!std::ranges::search_n(cell, 3, true, {}, high).empty() ||
      std::ranges::adjacent_find(cell, utf8_pair) != cell.end()) {
    Reject("the text is neither UTF-8 nor Windows-1252; give its --encoding, or mend the cell");
  }
  std::string out(cell.size() * 3, '\0');
  Transcoder transcoder(ReadFromMemory(cell), "WINDOWS-1252");
  size_t size = 0;
  while (const size_t count = transcoder.Read(out.data() + size, out.size() - size)) size += count;
  out.resize(size);
  return Normalize(out);
}

void Lines::Fill() {
  std::copy(buffer_.data() + start_, buffer_.data() + size_, buffer_.data());
  size_ -= start_;
  newline_ -= std::min(newline_, start_);
  start_ = 0;
  // Doubling keeps the search through one long line linear.
  const size_t wanted = size_ + std::max(kChunkBytes, std::min(size_, kMaxLineBytes / 4));
  if (buffer_.size() < wanted) buffer_.resize(wanted);
  while (size_ < wanted && !exhausted_) {
    const size_t count = reader_(buffer_.data() + size_, wanted - size_);
    exhausted_ = count == 0;
    size_ += count;
  }
}

std::string_view Lines::Sample() {
  const auto held = [&] { return std::string_view(buffer_).substr(start_, size_ - start_); };
  const auto is_break = [](char c) { return c == '\n' || c == '\r'; };
  while (!exhausted_ && held().size() < kMaxLineBytes &&
         std::ranges::count_if(held(), is_break) < 40) {
    Fill();
  }
  return exhausted_ ? held() : held().substr(0, held().find_last_of("\r\n"));
}

bool Lines::Next() {
  for (;; Fill()) {
    const std::string_view held(buffer_.data(), size_);
    newline_ = std::min(held.find('\n', std::max(newline_, start_)), size_);
    const size_t end = std::min(held.substr(0, newline_).find('\r', start_), newline_);
    if (end - start_ > kMaxLineBytes) {
      Reject("line {} is longer than the limit of {} MiB", number_ + 1, kMaxLineBytes >> 20);
    }
    // The byte after a CR tells whether it is a CRLF.
    if (end + 1 >= size_ && !exhausted_) continue;
    if (start_ == size_) return false;
    text_ = held.substr(start_, end - start_);
    ending_ = held.substr(end, held.substr(end).starts_with("\r\n") ? 2 : 1);
    start_ = end + ending_.size();
    ++number_;
    return true;
  }
}

}  // namespace esdacd
