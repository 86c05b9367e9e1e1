#include "common/service/net/shortcut.h"

#include <absl/time/clock.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>

#include "common/service/net/liveness.h"

namespace esdacd {
namespace {

// Neither TLS nor HTTP/2 begins so.
constexpr std::string_view kGreeting = "esdacd shortcut 1\n";
constexpr int kTicketBytes = 16;
// For each of a shortcut's two round trips.
constexpr int kShortcutSeconds = 1;
// Anyone may ask for a ticket. If a node's is pushed out, its stream carries the tunnel.
constexpr size_t kMostParked = 256;
constexpr absl::Duration kLongestParked = absl::Seconds(30);
// A caller that says nothing for so long goes to gRPC.
constexpr int kFirstWordSeconds = 5;

bool Greets(const Descriptor& socket) {
  std::string first(kGreeting.size(), '\0');
  recv(socket.get(), first.data(), first.size(), MSG_PEEK | MSG_DONTWAIT);
  return first == kGreeting && recv(socket.get(), first.data(), first.size(), MSG_DONTWAIT) > 0;
}

}  // namespace

Shortcut Shortcut::To(const Address& relay) {
  Shortcut shortcut{std::string(size_t{2} * kTicketBytes, '\0'),
                    ConnectTo(relay, kShortcutSeconds)};
  std::string& ticket = shortcut.ticket;
  const Descriptor& socket = shortcut.socket;
  if (!WriteAll(socket, kGreeting) ||
      recv(socket.get(), ticket.data(), ticket.size(), MSG_WAITALL) != std::ssize(ticket) ||
      ticket.find_first_not_of("0123456789abcdef") != std::string::npos)
    return {};
  SetPatience(socket, 0);
  SetNoDelay(socket);
  EndIfSilent(socket);
  return shortcut;
}

ShortcutDoor::~ShortcutDoor() {
  for (const Descriptor& listener : listeners_) shutdown(listener.get(), SHUT_RDWR);
}

void ShortcutDoor::Bind(grpc::ServerBuilder& builder, Address address,
                        std::shared_ptr<grpc::ServerCredentials> credentials, int* port) {
  listeners_ = ListenOn(address);
  *port = listeners_.empty() ? 0 : address.port;
  // The kernel then holds a connection back until its first bytes are there to be looked at.
  for (const Descriptor& listener : listeners_)
    setsockopt(listener.get(), IPPROTO_TCP, TCP_DEFER_ACCEPT, &kFirstWordSeconds, sizeof(int));
  grpc_ = builder.experimental().AddExternalConnectionAcceptor(
      grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
      std::move(credentials));
}

void ShortcutDoor::Open() {
  for (const Descriptor& listener : listeners_)
    keepers_.emplace_back([this, &listener] { Keep(listener); });
}

void ShortcutDoor::Keep(const Descriptor& listener) {
  while (true) {
    Descriptor socket(accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (socket.get() < 0) {
      if (errno == EINVAL) return;
      absl::SleepFor(absl::Milliseconds(100));
      continue;
    }
    SetNoDelay(socket);
    if (Greets(socket)) {
      Park(std::move(socket));
      continue;
    }
    EndIfSilent(socket);
    fcntl(socket.get(), F_SETFL, O_NONBLOCK);
    grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection;
    connection.listener_fd = listener.get();
    connection.fd = socket.Release();
    grpc_->HandleNewConnection(&connection);
  }
}

void ShortcutDoor::Park(Descriptor socket) {
  const Lock lock(mutex_);
  while (parked_.size() == kMostParked ||
         (!parked_.empty() && parked_.front().since < SteadyTime() - kLongestParked))
    parked_.pop_front();
  parked_.push_back({RandomId(kTicketBytes), std::move(socket)});
  WriteAll(parked_.back().socket, parked_.back().ticket);
}

Shortcut ShortcutDoor::Claim(const std::string& ticket) {
  const Lock lock(mutex_);
  const auto found = std::ranges::find(parked_, ticket, &Shortcut::ticket);
  if (found == parked_.end()) return {};
  Shortcut shortcut = std::move(*found);
  parked_.erase(found);
  return shortcut;
}

}  // namespace esdacd
