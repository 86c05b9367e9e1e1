// A port on loopback that leads to a proxy.
//
// HTTP lets a proxy send interim replies, such as 100 Continue, before it answers a CONNECT. gRPC
// takes the first for the answer, so the door leaves them out. All else passes unchanged.
#pragma once

#include "common/service/net/address.h"

namespace esdacd {

// Opens it on the first call for that proxy, for the rest of the process's life. Thread-safe.
Address DoorTo(const Address& proxy);

// The statuses with which the door answers for a proxy that it cannot reach.
inline constexpr int kProxyUnknown = 596;
inline constexpr int kProxyRefuses = 597;
inline constexpr int kProxyUnroutable = 598;
inline constexpr int kProxySilent = 599;

}  // namespace esdacd
