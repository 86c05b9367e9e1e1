#include "common/read/live/feed.h"

#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "common/base/files.h"
#include "common/base/interruption.h"
#include "common/base/memory.h"
#include "common/read/compression.h"
#include "common/read/reader.h"
#include "common/read/signature.h"
#include "common/read/text/frame.h"

namespace esdacd {
namespace {

ByteReader RawBytes(const std::string& path, uint64_t offset) {
  auto file = std::make_shared<Descriptor>(OpenForReading(path));
  return [file, offset](char* out, size_t room) mutable {
    Interruption::Point();
    const ssize_t count = pread(file->get(), out, room, static_cast<off_t>(offset));
    if (count < 0) Reject("{}", SystemError());
    offset += count;
    return static_cast<size_t>(count);
  };
}

// Hands the next `size` bytes to `take`, a piece at a time. False if it objects, or there are
// fewer.
template <typename Take>
bool Pass(const ByteReader& bytes, uint64_t size, Take take) {
  std::string chunk(std::min<uint64_t>(size, kChunkBytes), '\0');
  while (size > 0) {
    const size_t count = bytes(chunk.data(), std::min<uint64_t>(size, chunk.size()));
    if (count == 0 || !take(std::string_view(chunk.data(), count))) return false;
    size -= count;
  }
  return true;
}

// The first whole lines, left unread.
std::string Head(ByteReader& bytes) {
  std::string head = Peek(bytes, 2 * kChunkBytes);
  head.resize(head.find_last_of("\r\n") + 1);
  return head;
}

bool GoesOnWith(const ByteReader& bytes, std::string_view expected) {
  return Pass(bytes, expected.size(), [&](std::string_view piece) {
    return std::exchange(expected, expected.substr(piece.size())).starts_with(piece);
  });
}

}  // namespace

Feed::Feed(Source source, Dealing dealing, uint64_t window)
    : source_(std::move(source)),
      dealing_(std::move(dealing)),
      window_(std::min<uint64_t>(window, UINT32_MAX) * source_.shares) {
  if (source_.path.starts_with(kSyntheticPrefix))
    Reject("a live job follows a file; save generated rows with `esdacd simulate --save-data`");
  if (source_.shares > 1 && source_.split != Cut::kRandom)
    Reject("a live job needs --split random, since new rows would move the other cuts");
}

ByteReader Feed::Open(uint64_t offset) const {
  if (plain_) return RawBytes(path(), offset);
  ByteReader bytes = Decode(Decompress(RawBytes(path(), 0)), source_.options.encoding());
  Pass(bytes, offset, [](std::string_view /*piece*/) { return true; });
  return bytes;
}

void Feed::Fill(TextRows& text, const ByteReader& bytes, size_t most) const {
  text.Append({}, most);
  Pass(bytes, UINT64_MAX, [&](std::string_view piece) {
    if (text.BytesNeeded() > dealing_.wanted.max_memory)
      Reject(
          "its rows take more memory than --max-memory {}; raise that, or give the job a --window",
          SizeText(static_cast<double>(dealing_.wanted.max_memory)));
    text.Append(piece, most);
    return text.end() < most;
  });
}

// A file with no row yet may have been guessed wrongly.
bool Feed::Grow(size_t most) {
  if (!text_ || text_->end() == 0 || !GoesOnWith(Open(0), text_->preamble())) return false;
  if (ByteReader all = Open(0); text_->may_have_other_mark() && text_->HasOtherMark(Head(all)))
    return false;
  const ByteReader bytes = Open(text_->KeptFrom());
  if (!GoesOnWith(bytes, text_->kept())) return false;
  Fill(*text_, bytes, most);
  return true;
}

void Feed::Replace(size_t most) {
  ByteReader raw = RawBytes(path(), 0);
  const std::string first_bytes = Peek(raw, kSignatureBytes);
  ByteReader bytes = Decompress(std::move(raw));
  const std::string signature = Peek(bytes, kSignatureBytes);
  if (Recognise(signature) != FileKind::kText || signature.starts_with(kFrameMark)) {
    std::string all = ReadWhole(bytes, dealing_.wanted.max_memory);
    std::string catalogue = ReadCatalogue(path());
    lines_ = ReadTable(ReadFromMemory(all), source_.options, dealing_.wanted, [&] {
               return catalogue;
             }).lines;
    lines_.resize(std::min(lines_.size(), most));
    bytes_ = std::move(all);
    catalogue_ = std::move(catalogue);
    text_.reset();
    return;
  }
  bytes = Decode(std::move(bytes), source_.options.encoding());
  const bool plain =
      source_.options.encoding().empty() && Peek(bytes, kSignatureBytes) == first_bytes;
  TextRows text(Head(bytes), source_.options, window_);
  GoesOnWith(bytes, text.preamble());
  Fill(text, bytes, most);
  text_ = std::move(text);
  plain_ = plain;
  bytes_ = {};
}

void Feed::Poll(size_t most) {
  struct stat file = {};
  stat(path().c_str(), &file);
  const Stamp stamp = {static_cast<int64_t>(file.st_ino),
                       file.st_size,
                       file.st_mtim.tv_sec,
                       file.st_mtim.tv_nsec,
                       file.st_ctim.tv_sec,
                       file.st_ctim.tv_nsec};
  if (stamp_ != stamp) {
    fault_.reset();
    try {
      if (!Grow(most)) {
        Replace(most);
        ++edition_;
      }
    } catch (const Error& error) {
      const bool named = std::string_view(error.what()).find(path()) != std::string_view::npos;
      fault_.emplace(named ? error.what() : path() + ": " + error.what(), true);
    }
    if (most == SIZE_MAX) stamp_ = stamp;
  }
  if (fault_) throw Error(*fault_);
}

size_t Feed::first() const { return window_ > 0 && end() > window_ ? end() - window_ : 0; }

std::vector<size_t> Feed::Rows(size_t from) const {
  std::vector<size_t> rows;
  for (size_t row = std::max(from, first()); row < end(); ++row) {
    if (source_.shares == 1 || InRandomShare(source_, dealing_.seed, row)) rows.push_back(row);
  }
  return rows;
}

Table Feed::Read(std::span<const size_t> rows) const {
  Wanted wanted = dealing_.wanted;
  if (!text_)
    wanted.row = [rows, next = size_t{0}]() mutable {
      return std::ranges::binary_search(rows, next++);
    };
  try {
    Table table = text_ ? text_->Read(rows, wanted)
                        : ReadTable(ReadFromMemory(bytes_), source_.options, wanted,
                                    [&] { return catalogue_; });
    table.path = path();
    return table;
  } catch (const Error& error) {
    Reject("{}: {}", path(), error.what());
  }
}

uint64_t Feed::Digest() const {
  const std::string_view held = text_ ? text_->kept() : bytes_;
  return XXH3_64bits(held.data(), held.size());
}

}  // namespace esdacd
