#include "common/service/net/liveness.h"

#include <absl/container/flat_hash_map.h>
#include <absl/strings/numbers.h>
#include <dirent.h>
#include <fcntl.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>

#include <mutex>
#include <optional>
#include <thread>

#include "common/base/clock.h"
#include "common/base/files.h"
#include "common/service/log.h"
#include "common/service/net/socket.h"

namespace esdacd {
namespace {

struct Pulse {
  absl::Duration silence;
  // Bytes that the other end has yet to acknowledge.
  int queued = 0;
};

// Empty unless this is one of gRPC's connections.
std::optional<Pulse> FeelPulse(int fd) {
  int timeout = 0;
  tcp_info info{};
  socklen_t timeout_size = sizeof timeout;
  socklen_t info_size = sizeof info;
  Pulse pulse;
  if (getsockopt(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, &timeout, &timeout_size) != 0 ||
      timeout != kKeepaliveTimeoutMs ||
      getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &info_size) != 0 ||
      info.tcpi_state != TCP_ESTABLISHED || ioctl(fd, SIOCOUTQ, &pulse.queued) != 0) {
    return std::nullopt;
  }
  pulse.silence = absl::Milliseconds(info.tcpi_last_data_recv);
  return pulse;
}

void CloseIfSilent(int fd) {
  // gRPC may have closed the number and used it again, so the copy is checked once more.
  const Descriptor socket(fcntl(fd, F_DUPFD_CLOEXEC, 0));
  const std::optional<Pulse> pulse = FeelPulse(socket.get());
  if (!pulse || pulse->silence < kLongestSilence) return;
  Log(Level::kWarning, "nothing has come from {} for {} s; closing the connection",
      PeerOf(socket).Text(), absl::ToInt64Seconds(pulse->silence));
  // What is still queued must not keep the kernel trying for an hour.
  const linger at_once{1, 0};
  setsockopt(socket.get(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
  shutdown(socket.get(), SHUT_RDWR);
}

void WatchForEver() {
  struct Seen {
    int queued = 0;
    absl::Duration drained = -absl::InfiniteDuration();
  };
  // It stays open: ThreadSanitizer takes closing a number that gRPC has freed unseen for a race.
  DIR* descriptors = nullptr;
  for (absl::flat_hash_map<int, Seen> seen;; absl::SleepFor(absl::Seconds(1))) {
    if (descriptors == nullptr) descriptors = opendir("/proc/self/fd");
    if (descriptors == nullptr) continue;
    auto before = std::exchange(seen, {});
    rewinddir(descriptors);
    while (const dirent* entry = readdir(descriptors)) {
      int fd = -1;
      const std::optional<Pulse> pulse =
          absl::SimpleAtoi(entry->d_name, &fd) ? FeelPulse(fd) : std::nullopt;
      if (!pulse) continue;
      // A frozen process's kernel takes all that it gets at once, or nothing.
      const bool draining = pulse->queued > 0 && pulse->queued < before[fd].queued;
      seen[fd] = {pulse->queued, draining ? SteadyTime() : before[fd].drained};
      if (std::min(pulse->silence, SteadyTime() - seen[fd].drained) >= kLongestSilence)
        CloseIfSilent(fd);
    }
  }
}

}  // namespace

void WatchSockets() {
  static std::once_flag started;
  std::call_once(started, [] { std::thread(WatchForEver).detach(); });
}

void EndIfSilent(const Descriptor& socket) {
  setsockopt(socket.get(), IPPROTO_TCP, TCP_USER_TIMEOUT, &kKeepaliveTimeoutMs, sizeof(int));
}

}  // namespace esdacd
