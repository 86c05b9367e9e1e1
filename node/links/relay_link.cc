#include "node/links/relay_link.h"

#include <absl/strings/escaping.h>
#include <absl/time/clock.h>
#include <re2/re2.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/limits.h"
#include "common/service/log.h"
#include "common/service/net/call_failure.h"
#include "common/service/net/dial.h"
#include "common/service/net/socket.h"

namespace esdacd {
namespace {

// After any has ended, since a firewall that passes only TLS may cut or silence one at any time.
constexpr absl::Duration kRestFromShortcuts = absl::Minutes(10);
constexpr absl::Duration kBetweenLooksForRings = absl::Milliseconds(50);

// Whether the one operation under way succeeds. A thread that waits on a queue serves all of gRPC's
// sockets, and would pass each of a job's messages on to the event loop. So this one only looks.
bool Succeeds(grpc::CompletionQueue& queue) {
  void* tag = nullptr;
  bool ok = false;
  while (queue.AsyncNext(&tag, &ok, gpr_inf_past(GPR_CLOCK_MONOTONIC)) ==
         grpc::CompletionQueue::TIMEOUT)
    absl::SleepFor(kBetweenLooksForRings);
  return ok;
}

// From gRPC's form, such as ipv6:%5B::1%5D:7403. A link-local address has none.
std::optional<Address> AddressOfPeer(const std::string& peer) {
  static const RE2 form(R"(ipv[46]:(?:%5B|\[)?([0-9a-f.:]+)(?:%5D|\])?:(\d+))");
  Address address;
  if (!RE2::FullMatch(peer, form, &address.host, &address.port)) return std::nullopt;
  return address;
}

}  // namespace

RelayLink::RelayLink(Address relay, const Security& security, std::string name, Address own)
    : relay_(std::move(relay)),
      security_(security),
      name_(std::move(name)),
      own_(std::move(own)),
      listener_(ListenOnLoopback(door_)),
      door_thread_([this] { AcceptDials(); }) {}

RelayLink::~RelayLink() {
  // They are ended last, and outside the lock, which their threads may be waiting for.
  std::list<Tunnel> tunnels;
  {
    const Lock lock(mutex_);
    stopping_ = true;
    if (listening_) listening_->TryCancel();
    tunnels.swap(tunnels_);
  }
  changed_.notify_all();
  shutdown(listener_.get(), SHUT_RDWR);
  if (relay_thread_.joinable()) relay_thread_.join();
  door_thread_.join();
}

void RelayLink::Start() {
  std::call_once(started_, [this] { relay_thread_ = std::thread([this] { ListenAtRelay(); }); });
}

void RelayLink::DropIfRevoked() {
  // As in the destructor, they end outside the lock.
  std::list<Tunnel> tunnels;
  const Lock lock(mutex_);
  if (!IsRevokedPeer(peer_.get())) return;
  stub_.reset();
  listening_->TryCancel();
  tunnels.swap(tunnels_);
}

Proxy RelayLink::To(const std::string& peer) const {
  return {door_, secret_ + " " + absl::Base64Escape(peer), /*is_own=*/true};
}

std::string RelayLink::WhyNot(const std::string& peer) {
  const Lock lock(mutex_);
  return stub_ ? refusals_[peer]
               : fmt::format("no link to the relay at {}: {}", relay_.Text(), trouble_);
}

void RelayLink::Add(Descriptor socket, std::function<void(Tunnel&)> work) {
  const Lock lock(mutex_);
  tunnels_.remove_if([](const Tunnel& tunnel) { return tunnel.over(); });
  // Each neighbour may have one in each direction.
  if (!stopping_ && tunnels_.size() < size_t{2} * kMaxNodes)
    tunnels_.emplace_back(std::move(socket), std::move(work));
}

grpc::Status RelayLink::Open(Tunnel& tunnel, v1::Relay::Stub& relay, const v1::Piece& first) {
  std::optional<Address> way;
  {
    const Lock lock(mutex_);
    if (SteadyTime() >= shortcuts_from_) way = shortcuts_to_;
  }
  Shortcut shortcut = way ? Shortcut::To(*way) : Shortcut();
  if (way && !shortcut) ShunShortcuts();
  return tunnel.Open(relay, first, std::move(shortcut));
}

void RelayLink::Carry(Tunnel& tunnel) {
  tunnel.Carry();
  if (tunnel.takes_shortcut()) ShunShortcuts();
}

void RelayLink::ShunShortcuts() {
  Log(Level::kDebug, "a shortcut to the relay failed or ended; new tunnels go inside gRPC for now");
  const Lock lock(mutex_);
  shortcuts_from_ = SteadyTime() + kRestFromShortcuts;
}

void RelayLink::ListenAtRelay() {
  for (bool patient = false;; patient = true) {
    std::string why;
    try {
      why = ListenOnce(patient);
    } catch (const std::exception& error) {
      why = error.what();
    }
    Lock lock(mutex_);
    stub_.reset();
    if (stopping_) return;
    if (std::exchange(trouble_, why) != why)
      Log(Level::kWarning, "no link to the relay at {}: {}; trying again", relay_.Text(), why);
    if (changed_.wait_for(lock, std::chrono::seconds(1),
                          [this]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) { return stopping_; }))
      return;
  }
}

std::string RelayLink::ListenOnce(bool patient) {
  const std::shared_ptr<v1::Relay::Stub> stub =
      v1::Relay::NewStub(Dial(relay_, security_, "relay", patient));
  const auto context = std::make_shared<grpc::ClientContext>();
  {
    const Lock lock(mutex_);
    if (stopping_) return "";
    listening_ = context;
  }
  v1::Listener request;
  request.set_name(name_);
  grpc::CompletionQueue queue;
  const auto rings = stub->AsyncListen(context.get(), request, &queue, this);
  const auto read = [&](v1::Ring& ring) {
    rings->Read(&ring, this);
    return Succeeds(queue);
  };
  const bool started = Succeeds(queue);
  for (v1::Ring ring; started && read(ring);) {
    if (ring.call().empty()) {
      Log(Level::kInfo, "listening at the relay {}", relay_.Text());
      {
        const Lock lock(mutex_);
        stub_ = stub;
        peer_ = context->auth_context();
        trouble_.clear();
        shortcuts_to_.reset();
        if (ring.takes_shortcuts() && !security_.proxy)
          shortcuts_to_ = AddressOfPeer(context->peer());
      }
      // A list may have come since the handshake.
      DropIfRevoked();
      continue;
    }
    v1::Piece answer;
    answer.set_name(name_);
    answer.set_call(ring.call());
    Add(ConnectTo(own_), [this, stub, answer](Tunnel& tunnel) {
      if (Open(tunnel, *stub, answer).ok()) Carry(tunnel);
    });
  }
  grpc::Status status;
  rings->Finish(&status, this);
  Succeeds(queue);
  return Explain(status, relay_, security_);
}

void RelayLink::AcceptDials() {
  while (true) {
    Descriptor socket(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (socket.get() >= 0) {
      Add(std::move(socket), [this](Tunnel& tunnel) { Call(tunnel); });
      continue;
    }
    Lock lock(mutex_);
    if (changed_.wait_for(lock, std::chrono::milliseconds(100),
                          [this]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) { return stopping_; }))
      return;
  }
}

void RelayLink::Call(Tunnel& tunnel) {
  // gRPC sends nothing more until it has the answer.
  std::string request;
  SetPatience(tunnel.socket(), 2);
  for (std::array<char, 1024> part{}; !request.ends_with("\r\n\r\n");) {
    const ssize_t count = read(tunnel.socket().get(), part.data(), part.size());
    if (count <= 0 || request.size() > 4096) return;
    request.append(part.data(), count);
  }
  static const RE2 authorization(R"(Proxy-Authorization: *(\w+) (\S+)\r)");
  std::string secret;
  std::string callee;
  if (!RE2::PartialMatch(request, authorization, &secret, &callee) || secret != secret_) return;
  v1::Piece first;
  first.set_name(name_);
  if (!absl::Base64Unescape(callee, first.mutable_callee())) return;
  std::shared_ptr<v1::Relay::Stub> stub;
  {
    const Lock lock(mutex_);
    stub = stub_;
  }
  const grpc::Status status = stub ? Open(tunnel, *stub, first) : grpc::Status::CANCELLED;
  const std::string why = status.ok() ? "" : Explain(status, relay_, security_);
  {
    const Lock lock(mutex_);
    refusals_[first.callee()] = why;
  }
  if (status.ok() && WriteAll(tunnel.socket(), "HTTP/1.0 200 OK\r\n\r\n")) Carry(tunnel);
}

}  // namespace esdacd
