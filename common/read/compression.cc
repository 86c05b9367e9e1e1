#include "common/read/compression.h"

#include <bzlib.h>
#include <lzma.h>
#include <zlib.h>

#include "common/base/error.h"
#include "common/base/limits.h"

namespace esdacd {
namespace {

enum class Inflow : uint8_t { kMore, kEnded, kDamaged };

// The three libraries name the members of their streams alike.
struct GzipCodec {
  static constexpr std::string_view kName = "gzip";
  bool Open() { return inflateInit2(&stream, 16 + MAX_WBITS) == Z_OK; }
  void Close() { inflateEnd(&stream); }
  Inflow Run() {
    const int status = inflate(&stream, Z_NO_FLUSH);
    return status == Z_OK           ? Inflow::kMore
           : status == Z_STREAM_END ? Inflow::kEnded
                                    : Inflow::kDamaged;
  }
  z_stream stream{};
};

struct Bzip2Codec {
  static constexpr std::string_view kName = "bzip2";
  bool Open() { return BZ2_bzDecompressInit(&stream, 0, 0) == BZ_OK; }
  void Close() { BZ2_bzDecompressEnd(&stream); }
  Inflow Run() {
    const int status = BZ2_bzDecompress(&stream);
    return status == BZ_OK           ? Inflow::kMore
           : status == BZ_STREAM_END ? Inflow::kEnded
                                     : Inflow::kDamaged;
  }
  bz_stream stream{};
};

struct XzCodec {
  static constexpr std::string_view kName = "xz";
  // Four times what xz -9 needs.
  static constexpr uint64_t kMostMemory = uint64_t{256} << 20;
  bool Open() { return lzma_stream_decoder(&stream, kMostMemory, 0) == LZMA_OK; }
  void Close() { lzma_end(&stream); }
  Inflow Run() {
    const lzma_ret status = lzma_code(&stream, LZMA_RUN);
    return status == LZMA_OK           ? Inflow::kMore
           : status == LZMA_STREAM_END ? Inflow::kEnded
                                       : Inflow::kDamaged;
  }
  lzma_stream stream{};
};

// Reads any number of compressed members, end to end.
template <typename Codec>
class Unpacker {
 public:
  explicit Unpacker(ByteReader reader) : reader_(std::move(reader)) { Open(); }
  Unpacker(const Unpacker&) = delete;
  ~Unpacker() { codec_.Close(); }

  size_t Read(char* out, size_t room) {
    auto& stream = codec_.stream;
    size_t produced = 0;
    while (produced == 0) {
      if (taken_ == held_) {
        held_ = reader_(input_.data(), input_.size());
        taken_ = 0;
        if (held_ == 0 && member_ended_) return 0;
      }
      if (member_ended_) {
        // Zeros may pad a member.
        taken_ = std::min(held_, input_.find_first_not_of('\0', taken_));
        if (taken_ == held_) continue;
        codec_.Close();
        Open();
      }
      stream.next_in = reinterpret_cast<decltype(stream.next_out)>(input_.data() + taken_);
      stream.avail_in = held_ - taken_;
      stream.next_out = reinterpret_cast<decltype(stream.next_out)>(out);
      stream.avail_out = room;
      const Inflow state = codec_.Run();
      const size_t consumed = held_ - taken_ - stream.avail_in;
      produced = room - stream.avail_out;
      member_ended_ = state == Inflow::kEnded;
      if (state == Inflow::kDamaged || (consumed + produced == 0 && !member_ended_))
        Reject("the {} data is damaged or cut short", Codec::kName);
      taken_ += consumed;
      packed_bytes_ += consumed;
    }
    expanded_bytes_ += produced;
    CheckExpansion(Codec::kName, packed_bytes_, expanded_bytes_);
    return produced;
  }

 private:
  void Open() {
    if (!codec_.Open()) throw std::bad_alloc();
  }

  ByteReader reader_;
  Codec codec_;
  std::string input_ = std::string(kChunkBytes, '\0');
  size_t held_ = 0;
  size_t taken_ = 0;
  bool member_ended_ = false;
  uint64_t packed_bytes_ = 0;
  uint64_t expanded_bytes_ = 0;
};

}  // namespace

ByteReader Decompress(ByteReader raw) {
  const std::string head = Peek(raw, 10);
  if (head.starts_with("\x1F\x8B")) return Through<Unpacker<GzipCodec>>(std::move(raw));
  if (head.starts_with("BZh") && head.ends_with("1AY&SY"))
    return Through<Unpacker<Bzip2Codec>>(std::move(raw));
  if (head.starts_with("\3757zXZ")) return Through<Unpacker<XzCodec>>(std::move(raw));
  return raw;
}

void CheckExpansion(std::string_view what, uint64_t packed_bytes, uint64_t expanded_bytes) {
  if (expanded_bytes > kFreeExpandedBytes && expanded_bytes > kMaxExpansion * packed_bytes) {
    Reject("the {} data expands over {} times; if that is right, save it as plain CSV first", what,
           kMaxExpansion);
  }
}

}  // namespace esdacd
