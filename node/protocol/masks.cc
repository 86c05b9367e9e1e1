#include "node/protocol/masks.h"

#include <sodium.h>

namespace esdacd {
namespace {

const uint8_t* KeyBytes(std::string_view text) {
  return reinterpret_cast<const uint8_t*>(text.data());
}
uint8_t* KeyRoom(std::string& text) { return reinterpret_cast<uint8_t*>(text.data()); }

// BLAKE2b, of parts that cannot be taken for others.
std::string HashOf(std::initializer_list<std::string_view> parts) {
  if (sodium_init() < 0) Fail("libsodium cannot start");
  std::string hash(crypto_generichash_BYTES, '\0');
  crypto_generichash_state state;
  crypto_generichash_init(&state, nullptr, 0, hash.size());
  for (const std::string_view part : parts) {
    const std::string length = fmt::format("{}:", part.size());
    crypto_generichash_update(&state, KeyBytes(length), length.size());
    crypto_generichash_update(&state, KeyBytes(part), part.size());
  }
  crypto_generichash_final(&state, KeyRoom(hash), hash.size());
  return hash;
}

}  // namespace

void Masks::Offer(const std::string& secret, uint64_t data_digest) {
  v1::Plan plan = channel_.network().plan;
  // A node may move while the job runs.
  for (v1::Member& member : *plan.mutable_members()) member.clear_address();
  private_key_ = HashOf({"esdacd masks 1", secret, channel_.name(), plan.SerializeAsString(),
                         std::to_string(data_digest)});
  std::string public_key(crypto_scalarmult_BYTES, '\0');
  crypto_scalarmult_base(KeyRoom(public_key), KeyBytes(private_key_));
  for (int link = 0; link < channel_.links(); ++link)
    channel_.Send(link, v1::Data::MASK_KEY, 0, Vector(), public_key);
}

Task<> Masks::Accept(int link) {
  if (!link_keys_[link].empty()) co_return;
  const FramePtr frame = co_await channel_.Receive(link, v1::Data::MASK_KEY, 0);
  const std::string& theirs = frame->data().record();
  std::string shared(crypto_scalarmult_BYTES, '\0');
  if (theirs.size() != shared.size() ||
      crypto_scalarmult(KeyRoom(shared), KeyBytes(private_key_), KeyBytes(theirs)) != 0)
    channel_.Refuse(link, "its key is malformed");
  link_keys_[link] = HashOf({shared});
}

uint64_t Masks::Pseudonym() const {
  uint64_t pseudonym = 0;
  HashOf({"pseudonym", private_key_}).copy(reinterpret_cast<char*>(&pseudonym), sizeof pseudonym);
  return pseudonym;
}

void Masks::Bind(std::string_view announcement) {
  transcript_ = HashOf({transcript_, announcement});
}

Masked Masks::Hide(const Vector& values) {
  if (!(values.array().abs() < kMostWide).all())
    Reject("site {}: a sum is beyond {:.0e}, too large to mask; rescale the largest columns",
           channel_.name(), kMostWide);
  Bind("a sum");
  Masked hidden(values.size() + 1);
  std::ranges::transform(values, hidden.begin(), ToWide);
  Masked mask(hidden.size());
  for (int link = 0; link < channel_.links(); ++link) {
    static_assert(crypto_stream_xchacha20_NONCEBYTES <= crypto_generichash_BYTES);
    crypto_stream_xchacha20(reinterpret_cast<uint8_t*>(mask.data()), mask.size() * sizeof(Wide),
                            KeyBytes(transcript_), KeyBytes(link_keys_[link]));
    const auto apply = channel_.rank() < channel_.neighbour(link).node ? &AddWide : &SubtractWide;
    for (size_t i = 0; i < hidden.size(); ++i) apply(hidden[i], mask[i]);
  }
  return hidden;
}

Vector Masks::Reveal(const Masked& sum) const {
  if (sum.back() != Wide{})
    Fail(
        "the masks do not cancel: a site's file, key, policy or state folder changed while the job "
        "ran; "
        "submit the job again");
  Vector values(sum.size() - 1);
  std::ranges::transform(sum.begin(), sum.end() - 1, values.begin(), FromWide);
  return values;
}

void Masks::Visit(Archive& archive) {
  archive("mask_transcript", transcript_);
  const auto check = [](const std::string& key) {
    if (key.size() != crypto_stream_xchacha20_KEYBYTES) Fail("a checkpoint's masks are damaged");
  };
  for (int link = 0; link < channel_.links(); ++link) {
    archive(fmt::format("mask_key_{}", link), link_keys_[link]);
    check(link_keys_[link]);
  }
}

}  // namespace esdacd
