// From a file's bytes to lines of text, a chunk at a time.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

namespace esdacd {

// Fills a buffer as far as it likes and returns the count; 0 at the end.
using ByteReader = std::function<size_t(char*, size_t)>;

inline constexpr size_t kChunkBytes = size_t{256} << 10;

ByteReader ReadFromMemory(std::string_view bytes);
// Makes a Filter of the arguments, and reads through its Read.
template <typename Filter, typename... Args>
ByteReader Through(Args&&... args) {
  return [filter = std::make_shared<Filter>(std::forward<Args>(args)...)](char* out, size_t room) {
    return filter->Read(out, room);
  };
}
// Returns the first bytes, and leaves `reader` so that it yields them again.
std::string Peek(ByteReader& reader, size_t most);
std::string ReadAll(const ByteReader& reader, size_t chunk_bytes = kChunkBytes);
// Converts UTF-16 or `encoding` to UTF-8. Other bytes pass unchanged.
ByteReader Decode(ByteReader raw, const std::string& encoding);
// One cell as UTF-8. Bytes that are not UTF-8 are taken as Windows-1252 where they look like it.
std::string CellToUtf8(std::string_view cell);
// One cell from `encoding` to UTF-8. It passes unchanged if it is not valid there.
std::string TryDecoding(std::string_view cell, const std::string& encoding);

class Lines {
 public:
  // `before` lines of the file precede these.
  explicit Lines(ByteReader reader, uint64_t before = 0)
      : reader_(std::move(reader)), number_(before) {}

  // The whole lines near the start, left unread.
  std::string_view Sample();
  // Moves to the next line, which ends in LF, CRLF or CR. Views last until the next call.
  bool Next();
  std::string_view text() const { return text_; }
  std::string_view ending() const { return ending_; }
  uint64_t number() const { return number_; }

 private:
  void Fill();

  ByteReader reader_;
  std::string buffer_;
  size_t start_ = 0;
  size_t size_ = 0;
  // No LF lies between start_ and here.
  size_t newline_ = 0;
  bool exhausted_ = false;
  std::string_view text_;
  std::string_view ending_;
  uint64_t number_;
};

}  // namespace esdacd
