// gRPC servers, set up alike everywhere, and who may call what.
#pragma once

#include <grpcpp/server_builder.h>
#include <grpcpp/server_context.h>

#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/service/net/address.h"
#include "common/service/net/proxy.h"
#include "common/service/tls/certificate.h"

namespace esdacd {

// gRPC limits the size of a status.
inline constexpr size_t kMostStatusBytes = 1000;

class ShortcutDoor;

struct Security {
  bool tls() const { return !tls_dir.empty(); }

  // Holds ca.pem, cert.pem and key.pem.
  std::string tls_dir;
  // Allows plaintext beyond loopback.
  bool insecure = false;
  // Through which every connection is made.
  std::optional<Proxy> proxy;
};

// Call first in main, before any thread exists.
void PrepareProcess();

// Rejects plaintext beyond loopback, to `address` or the proxy, without --insecure. Also rejects
// both --tls-dir and --insecure.
void CheckSecurity(const Security& security, const Address& address);

// Adds health and reflection, listens and starts. Sets the port if it was 0. `services` names those
// that the builder has. A process serves once, behind `door` if that is given.
std::unique_ptr<grpc::Server> Serve(grpc::ServerBuilder& builder, Address& address,
                                    const Security& security, std::vector<std::string> services,
                                    ShortcutDoor* door = nullptr);

// Empty without TLS.
Identity IdentityOfPeer(const grpc::AuthContext* peer);
bool IsRevokedPeer(const grpc::AuthContext* peer);
// Under TLS, the peer must have one of `roles` and, if given, `name`.
grpc::Status Authorize(const Security& security, const grpc::AuthContext* peer,
                       std::initializer_list<std::string_view> roles, std::string_view name = {});

}  // namespace esdacd
