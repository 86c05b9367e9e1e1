#include "common/read/bytes.h"

#include <iconv.h>

#include <algorithm>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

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

std::string Peek(ByteReader& reader, size_t most) {
  std::string head(most, '\0');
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

std::string ReadAll(const ByteReader& reader, size_t chunk_bytes) {
  std::string all;
  std::string chunk(chunk_bytes, '\0');
  while (const size_t count = reader(chunk.data(), chunk.size())) all.append(chunk, 0, count);
  return all;
}

ByteReader Decode(ByteReader raw, const std::string& encoding) {
  const std::string from = encoding.empty() ? DetectUtf16(Peek(raw, 4)) : encoding;
  if (!from.empty()) raw = Through<Transcoder>(raw, from);
  if (Peek(raw, 3) == "\xEF\xBB\xBF") raw(std::string(3, '\0').data(), 3);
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
  return Normalize(ReadAll(Through<Transcoder>(ReadFromMemory(cell), "WINDOWS-1252"), 1024));
}

std::string TryDecoding(std::string_view cell, const std::string& encoding) {
  try {
    return ReadAll(Through<Transcoder>(ReadFromMemory(cell), encoding), 1024);
  } catch (const Error&) {
    return std::string(cell);
  }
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
