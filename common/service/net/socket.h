// Plain TCP, for the few things that gRPC does not do.
#pragma once

#include <string_view>
#include <vector>

#include "common/base/files.h"
#include "common/service/net/address.h"

namespace esdacd {

// On failure the descriptor is -1, and errno has the cause, or 0 if the name is not known.
Descriptor ConnectTo(const Address& address, int seconds = 1);
// On each address of the host that this machine has, as gRPC would. Sets the port if it was 0.
std::vector<Descriptor> ListenOn(Address& address);
// On a free port of 127.0.0.1, which it sets in `address`.
Descriptor ListenOnLoopback(Address& address);
Address PeerOf(const Descriptor& socket);
// For reads and writes. 0 lets them wait for ever.
void SetPatience(const Descriptor& socket, int seconds);
// Sends small writes at once.
void SetNoDelay(const Descriptor& socket);

// Small enough that a thin line delivers one well within the time that silence may last.
inline constexpr size_t kSocketChunkBytes = 16 << 10;
// Appends what has come, up to a chunk. False at the end.
bool ReadMore(const Descriptor& socket, std::string& bytes);
// Writes `bytes`, and then all that comes. When either socket fails, it shuts down both.
void Pump(const Descriptor& from, const Descriptor& to, std::string bytes = "");

}  // namespace esdacd
