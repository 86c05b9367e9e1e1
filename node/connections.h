// A node's connections to its neighbours, kept between jobs to spare the handshakes.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "common/service/rpc.h"

namespace esdacd {

class Connections {
 public:
  explicit Connections(const Security& security) : security_(security) {}

  const Security& security() const { return security_; }
  // The one that is open, or else a fresh one.
  std::shared_ptr<grpc::Channel> To(const Address& address);
  // After a failure, so that the next attempt starts afresh.
  void Drop(const std::string& address) { channels_.erase(address); }

 private:
  const Security& security_;
  absl::flat_hash_map<std::string, std::shared_ptr<grpc::Channel>> channels_;
};

}  // namespace esdacd
