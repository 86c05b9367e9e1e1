// A node's connections to its neighbours, kept between jobs to spare the handshakes.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "node/links/relay_link.h"

namespace esdacd {

// One way to reach a neighbour.
struct Route {
  std::string peer;
  std::string address;
  bool relayed = false;
};

class Connections {
 public:
  // `relay` may be null.
  Connections(const Security& security, RelayLink* relay) : security_(security), relay_(relay) {}

  const Security& security() const { return security_; }
  bool has_relay() const { return relay_ != nullptr; }
  void ListenAtRelay() {
    if (relay_ != nullptr) relay_->Start();
  }
  void DropRevokedRelay() {
    if (relay_ != nullptr) relay_->DropIfRevoked();
  }
  bool IsOpen(const Route& route) const;
  // The one that is open, or else a fresh one. `patient` is as for Dial.
  std::shared_ptr<grpc::Channel> Open(const Route& route, bool patient);
  std::string Explain(const Route& route, const grpc::Status& status) const;
  // After a failure, so that the next attempt starts afresh.
  void Drop(const Route& route) { channels_.erase(Key(route)); }

 private:
  static std::string Key(const Route& route) {
    return route.relayed ? "relay to " + route.peer : route.address;
  }
  std::pair<Address, Security> Way(const Route& route) const;

  const Security& security_;
  RelayLink* relay_;
  absl::flat_hash_map<std::string, std::shared_ptr<grpc::Channel>> channels_;
};

}  // namespace esdacd
