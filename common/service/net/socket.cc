#include "common/service/net/socket.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <array>
#include <memory>

#include "common/base/error.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

// `get` is getpeername or getsockname.
Address EndOf(const Descriptor& socket, int (*get)(int, sockaddr*, socklen_t*)) {
  sockaddr_storage storage{};
  auto* raw = reinterpret_cast<sockaddr*>(&storage);
  socklen_t size = sizeof storage;
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  if (get(socket.get(), raw, &size) != 0 ||
      getnameinfo(raw, size, host.data(), host.size(), port.data(), port.size(),
                  NI_NUMERICHOST | NI_NUMERICSERV) != 0) {
    return {};
  }
  std::string_view name = host.data();
  Consume(name, "::ffff:");
  return {std::string(name), std::stoi(port.data())};
}

// Null if the name is not known.
std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> LookUp(const Address& address) {
  const addrinfo hints{0, AF_UNSPEC, SOCK_STREAM, 0, 0, nullptr, nullptr, nullptr};
  addrinfo* found = nullptr;
  const int failure =
      getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &found);
  return {failure == 0 ? found : nullptr, freeaddrinfo};
}

std::vector<Descriptor> ListenOnHost(const std::string& host, int& port) {
  std::vector<Descriptor> listeners;
  const auto found = LookUp({host, port});
  for (const addrinfo* each = found.get(); each != nullptr; each = each->ai_next) {
    Descriptor listener(socket(each->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const int on = 1;
    const int off = 0;
    setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    setsockopt(listener.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
    // Both families keep the port in this place.
    reinterpret_cast<sockaddr_in*>(each->ai_addr)->sin_port = htons(port);
    if (bind(listener.get(), each->ai_addr, each->ai_addrlen) != 0 ||
        listen(listener.get(), SOMAXCONN) != 0)
      continue;
    port = EndOf(listener, getsockname).port;
    listeners.push_back(std::move(listener));
  }
  return listeners;
}

}  // namespace

Descriptor ConnectTo(const Address& address, int seconds) {
  const auto found = LookUp(address);
  errno = 0;
  for (const addrinfo* each = found.get(); each != nullptr; each = each->ai_next) {
    Descriptor fd(socket(each->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    SetPatience(fd, seconds);
    if (connect(fd.get(), each->ai_addr, each->ai_addrlen) == 0) return fd;
  }
  return Descriptor();
}

std::vector<Descriptor> ListenOn(Address& address) {
  if (!address.IsWildcard()) return ListenOnHost(address.host, address.port);
  std::vector<Descriptor> both = ListenOnHost("::", address.port);
  return both.empty() ? ListenOnHost("0.0.0.0", address.port) : std::move(both);
}

Descriptor ListenOnLoopback(Address& address) {
  std::vector<Descriptor> listeners = ListenOn(address = {"127.0.0.1", 0});
  if (listeners.empty()) Fail("cannot listen on loopback: {}", SystemError());
  return std::move(listeners[0]);
}

Address PeerOf(const Descriptor& socket) { return EndOf(socket, getpeername); }

void SetPatience(const Descriptor& socket, int seconds) {
  const timeval patience{seconds, 0};
  setsockopt(socket.get(), SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
}

void SetNoDelay(const Descriptor& socket) {
  const int on = 1;
  setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

bool ReadMore(const Descriptor& socket, std::string& bytes) {
  std::array<char, kSocketChunkBytes> chunk{};
  ssize_t count = 0;
  while ((count = read(socket.get(), chunk.data(), chunk.size())) < 0 && errno == EINTR) continue;
  bytes.append(chunk.data(), std::max<ssize_t>(0, count));
  return count > 0;
}

void Pump(const Descriptor& from, const Descriptor& to, std::string bytes) {
  while (WriteAll(to, bytes) && ReadMore(from, bytes = "")) continue;
  shutdown(from.get(), SHUT_RDWR);
  shutdown(to.get(), SHUT_RDWR);
}

}  // namespace esdacd
