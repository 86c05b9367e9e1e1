// How a dead connection is told from a slow one.
//
// gRPC pings every few seconds, but its own time-out would also end a thin line, where the ping
// waits behind a large message. So a thread watches the sockets instead, and closes one only when
// no byte has come in for a while and what is queued on it is not draining.
#pragma once

#include <absl/time/time.h>
#include <grpc/grpc.h>

#include <array>
#include <utility>

#include "common/base/files.h"
#include "common/base/limits.h"

namespace esdacd {

inline constexpr absl::Duration kLongestSilence = absl::Seconds(12);
// A proxy can hide that an upload is moving, so whoever receives one speaks at least this often.
inline constexpr absl::Duration kHeartbeat = absl::Seconds(3);

// gRPC also gives each of its sockets this time-out, by which the watchdog knows them.
inline constexpr int kKeepaliveTimeoutMs = 3'600'001;

// For channels and servers alike.
inline constexpr std::array<std::pair<const char*, int>, 6> kSharedArguments = {{
    {GRPC_ARG_KEEPALIVE_TIME_MS, 4'000},
    {GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveTimeoutMs},
    {GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1},
    {GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0},
    {GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, kMaxMessageBytes},
    {GRPC_ARG_ENABLE_CHANNELZ, 0},
}};

// Starts the thread, unless it runs already.
void WatchSockets();
// Has it watch a socket that gRPC did not open.
void EndIfSilent(const Descriptor& socket);

}  // namespace esdacd
