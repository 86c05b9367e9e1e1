// A plain TCP connection to the relay's gRPC port, which carries a tunnel in place of its stream.
//
// Two nodes' bytes are in their own TLS already, and wrapping them in gRPC and TLS again costs
// several times as much. The node greets, and the relay answers with a ticket. The connection is of
// no use until an admitted stream has named that ticket, and it ends with that stream.
#pragma once

#include <grpcpp/server_builder.h>

#include <deque>
#include <thread>

#include "common/base/clock.h"
#include "common/base/lock.h"
#include "common/service/net/socket.h"

namespace esdacd {

struct Shortcut {
  // One with no ticket if the relay does not answer soon.
  static Shortcut To(const Address& relay);
  explicit operator bool() const { return !ticket.empty(); }

  std::string ticket;
  Descriptor socket{-1};
  absl::Duration since = SteadyTime();
};

// Listens in gRPC's place. It keeps the shortcuts, and passes all other connections on.
class ShortcutDoor {
 public:
  ~ShortcutDoor();

  // Before the server is built. As gRPC does, it sets the port, or 0 on failure.
  void Bind(grpc::ServerBuilder& builder, Address address,
            std::shared_ptr<grpc::ServerCredentials> credentials, int* port);
  // Once the server runs.
  void Open();
  // One with no ticket if that is not known. Thread-safe.
  Shortcut Claim(const std::string& ticket);

 private:
  void Keep(const Descriptor& listener);
  void Park(Descriptor socket);

  std::vector<Descriptor> listeners_;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> grpc_;
  absl::Mutex mutex_;
  // The oldest comes first.
  std::deque<Shortcut> parked_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::jthread> keepers_;
};

}  // namespace esdacd
