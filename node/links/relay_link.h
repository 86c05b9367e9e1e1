// A node's side of the relay, on threads of its own.
//
// To gRPC it looks like a proxy on loopback, so the two nodes' TLS runs through it from end to end.
// A call that comes in is joined to this node's own gRPC port, and to nothing else.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <list>
#include <mutex>

#include "common/base/lock.h"
#include "common/service/rpc.h"
#include "node/links/tunnel.h"

namespace esdacd {

// Thread-safe.
class RelayLink {
 public:
  // `own` is where this node serves gRPC.
  RelayLink(Address relay, const Security& security, std::string name, Address own);
  ~RelayLink();

  // Begins to listen at the relay, unless it does already.
  void Start();
  // Ends all streams to a relay whose certificate has been revoked.
  void DropIfRevoked();
  // The way to dial a node through the relay.
  Proxy To(const std::string& peer) const;
  // Why the last call to that node did not get through; empty if it did.
  std::string WhyNot(const std::string& peer);

 private:
  void ListenAtRelay();
  // Returns why it ended.
  std::string ListenOnce(bool patient);
  void AcceptDials();
  void Call(Tunnel& tunnel);
  grpc::Status Open(Tunnel& tunnel, v1::Relay::Stub& relay, const v1::Piece& first);
  void Carry(Tunnel& tunnel);
  void ShunShortcuts();
  void Add(Descriptor socket, std::function<void(Tunnel&)> work);

  Address relay_;
  const Security& security_;
  std::string name_;
  Address own_;
  // Keeps other users of this machine out of the proxy.
  std::string secret_ = RandomId(16);
  Address door_;
  Descriptor listener_;

  absl::Mutex mutex_;
  Signal changed_;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  // While this node listens at the relay; else why it does not.
  std::shared_ptr<v1::Relay::Stub> stub_ ABSL_GUARDED_BY(mutex_);
  std::string trouble_ ABSL_GUARDED_BY(mutex_) = "not yet dialled";
  std::shared_ptr<grpc::ClientContext> listening_ ABSL_GUARDED_BY(mutex_);
  // The relay that it last listened at.
  std::shared_ptr<const grpc::AuthContext> peer_ ABSL_GUARDED_BY(mutex_);
  // Its numeric address, if shortcuts lead there, and the time before which none is tried.
  std::optional<Address> shortcuts_to_ ABSL_GUARDED_BY(mutex_);
  absl::Duration shortcuts_from_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<std::string, std::string> refusals_ ABSL_GUARDED_BY(mutex_);
  std::list<Tunnel> tunnels_ ABSL_GUARDED_BY(mutex_);
  std::once_flag started_;
  std::thread relay_thread_;
  std::thread door_thread_;
};

}  // namespace esdacd
