#include "common/service/net/proxy_door.h"

#include <absl/time/clock.h>
#include <fmt/core.h>
#include <re2/re2.h>
#include <sys/socket.h>

#include <map>
#include <thread>

#include "common/base/lock.h"
#include "common/service/net/liveness.h"
#include "common/service/net/socket.h"

namespace esdacd {
namespace {

constexpr int kConnectSeconds = 8;  // Less than Dial allows, so that the cause gets back in time.

// Returns what has come after them.
std::string SkipInterimReplies(const Descriptor& proxy) {
  static const RE2 interim(R"(^HTTP/1\.\d 1\d\d[^\n]*\n([^\r\n][^\n]*\n)*\r?\n)", RE2::Latin1);
  static const RE2 whole_head(R"(\n\r?\n)", RE2::Latin1);
  std::string bytes;
  while (RE2::Replace(&bytes, interim, "") ||
         (!RE2::PartialMatch(bytes, whole_head) && bytes.size() < kSocketChunkBytes &&
          ReadMore(proxy, bytes)))
    continue;
  return bytes;
}

void LeadToProxy(const Descriptor& inner, const Address& proxy) {
  const Descriptor outer = ConnectTo(proxy, kConnectSeconds);
  if (outer.get() < 0) {
    const int status = errno == 0              ? kProxyUnknown
                       : errno == ECONNREFUSED ? kProxyRefuses
                       : errno == EINPROGRESS  ? kProxySilent
                                               : kProxyUnroutable;
    // To close with the request unread would discard the answer.
    if (std::string request; ReadMore(inner, request))
      WriteAll(inner, fmt::format("HTTP/1.0 {} No proxy\r\n\r\n", status));
    return;
  }
  SetPatience(outer, 0);
  SetNoDelay(outer);
  SetNoDelay(inner);
  EndIfSilent(outer);
  const std::jthread outward([&] { Pump(inner, outer); });
  Pump(outer, inner, SkipInterimReplies(outer));
}

void KeepDoor(const Descriptor& listener, const Address& proxy) {
  while (true) {
    Descriptor inner(accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (inner.get() < 0) {
      absl::SleepFor(absl::Milliseconds(100));
    } else {
      std::thread(LeadToProxy, std::move(inner), proxy).detach();
    }
  }
}

}  // namespace

Address DoorTo(const Address& proxy) {
  static absl::Mutex mutex(absl::kConstInit);
  static auto* doors = new std::map<std::string, Address>;
  const Lock lock(mutex);
  if (!doors->contains(proxy.Text())) {
    Address door;
    Descriptor listener = ListenOnLoopback(door);
    std::thread(KeepDoor, std::move(listener), proxy).detach();
    (*doors)[proxy.Text()] = door;
  }
  return doors->at(proxy.Text());
}

}  // namespace esdacd
