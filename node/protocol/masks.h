// Hides a site's part of each sum over the tree.
//
// The ends of each link agree on a key by X25519. From it they draw a mask by XChaCha20, which one
// adds and the other subtracts. A site's key follows from its secret, the plan and its data, and
// the nonce from all that the root has announced. So a replay has the same masks, and another value
// never does.
#pragma once

#include "node/protocol/archive.h"
#include "node/protocol/channel.h"
#include "node/protocol/task.h"
#include "node/protocol/wide.h"

namespace esdacd {

// Masked numbers, and after them one that must sum to 0.
using Masked = std::vector<Wide>;

class Masks {
 public:
  explicit Masks(Channel& channel) : channel_(channel), link_keys_(channel.links()) {}

  // Sends this site's public key on every link, before any other message.
  void Offer(const std::string& secret, uint64_t data_digest);
  // Awaits the key on a link, unless it has come.
  Task<> Accept(int link);
  // Stands in for the data's digest, which would let others test a guess at the whole file.
  uint64_t Pseudonym() const;

  // Call on every node with all that the root announces.
  void Bind(std::string_view announcement);
  Masked Hide(const Vector& values);
  // Of the sum over all sites.
  Vector Reveal(const Masked& sum) const;
  void Visit(Archive& archive);

 private:
  Channel& channel_;
  std::string private_key_;
  std::vector<std::string> link_keys_;
  std::string transcript_;
};

}  // namespace esdacd
