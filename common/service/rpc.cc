#include "common/service/rpc.h"

#include <absl/synchronization/mutex.h>
#include <grpc/support/log.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/security/server_credentials.h>

#include <csignal>

#include "common/base/error.h"
#include "common/base/text.h"
#include "common/service/health.h"
#include "common/service/log.h"
#include "common/service/net/liveness.h"
#include "common/service/net/shortcut.h"
#include "common/service/tls/revocation.h"

namespace esdacd {
namespace {

std::shared_ptr<grpc::ServerCredentials> ServerCredentials(const Security& security) {
  namespace tls = grpc::experimental;
  if (!security.tls()) return grpc::InsecureServerCredentials();
  const std::string& folder = security.tls_dir;
  tls::TlsServerCredentialsOptions options(std::make_shared<tls::FileWatcherCertificateProvider>(
      folder + kKeyFile, folder + kCertificateFile, folder + kCaFile, 1));
  options.watch_root_certs();
  options.watch_identity_key_cert_pairs();
  options.set_cert_request_type(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  return tls::TlsServerCredentials(options);
}

std::string CertificateOf(const grpc::AuthContext* peer, const char* property = "x509_pem_cert") {
  const auto pems =
      peer != nullptr ? peer->FindPropertyValues(property) : std::vector<grpc::string_ref>();
  return pems.empty() ? "" : std::string(pems[0].data(), pems[0].size());
}

}  // namespace

void PrepareProcess() {
  // Debian builds Abseil with a deadlock detector that is slow, and aborts on gRPC's own locks.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // Names then resolve as they do for every other program on the machine.
  setenv("GRPC_DNS_RESOLVER", "native", 0);
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  gpr_set_log_function([](gpr_log_func_args* line) {
    // gRPC's traces, if switched on, would show a channel's arguments.
    if (std::string_view(line->message).find("Proxy-Authorization") != std::string_view::npos)
      return;
    const bool fatal = std::string_view(line->message).starts_with("assertion");
    Log(fatal ? Level::kError : Level::kDebug, "gRPC: {}", line->message);
  });
}

void CheckSecurity(const Security& security, const Address& address) {
  if (security.tls() && security.insecure) Reject("give --tls-dir or --insecure, not both");
  if (security.tls() || security.insecure) return;
  for (const Address& end : {address, security.proxy ? security.proxy->address : address}) {
    if (!end.IsLoopback())
      Reject("{} is beyond loopback; give --tls-dir, or --insecure to allow plaintext", end.Text());
  }
}

std::unique_ptr<grpc::Server> Serve(grpc::ServerBuilder& builder, Address& address,
                                    const Security& security, std::vector<std::string> services,
                                    ShortcutDoor* door) {
  static HealthService health(std::move(services));
  builder.RegisterService(&health);
  WatchSockets();
  for (const auto& [name, value] : kSharedArguments) builder.AddChannelArgument(name, value);
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
  // gRPC is content with one of a name's addresses, so two daemons could share `localhost`.
  Address bound = address;
  if (bound.host.empty()) bound.host = "::";
  if (bound.host == "localhost") address.host = bound.host = "127.0.0.1";
  if (door != nullptr) {
    door->Bind(builder, bound, ServerCredentials(security), &address.port);
  } else {
    builder.AddListeningPort(bound.Text(), ServerCredentials(security), &address.port);
  }
  std::unique_ptr<grpc::Server> server = builder.BuildAndStart();
  if (!server || address.port == 0) {
    Fail("cannot listen on {}: the port is already in use, or the address is not this machine's",
         bound.Text());
  }
  if (door != nullptr) door->Open();
  return server;
}

Identity IdentityOfPeer(const grpc::AuthContext* peer) { return IdentityOf(CertificateOf(peer)); }

bool IsRevokedPeer(const grpc::AuthContext* peer) {
  return IsRevoked(CertificateOf(peer) + "\n" + CertificateOf(peer, "x509_pem_cert_chain"));
}

grpc::Status Authorize(const Security& security, const grpc::AuthContext* peer,
                       std::initializer_list<std::string_view> roles, std::string_view name) {
  if (!security.tls()) return grpc::Status::OK;
  const std::string pem = CertificateOf(peer);
  if (pem.empty()) return {grpc::UNAUTHENTICATED, "no certificate was shown"};
  const Identity identity = IdentityOf(pem);
  if (identity.expired) return {grpc::UNAUTHENTICATED, "the certificate has expired"};
  if (IsRevokedPeer(peer)) return {grpc::UNAUTHENTICATED, "the certificate has been revoked"};
  if (!OneOf(identity.role, roles)) {
    return {grpc::PERMISSION_DENIED,
            fmt::format("the certificate has the role '{}', but this needs: {}",
                        Printable(identity.role), Join(roles))};
  }
  if (!name.empty() && identity.name != name) {
    return {grpc::PERMISSION_DENIED, fmt::format("the certificate is for the name '{}', not '{}'",
                                                 Printable(identity.name), Printable(name))};
  }
  return grpc::Status::OK;
}

}  // namespace esdacd
