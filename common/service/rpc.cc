#include "common/service/rpc.h"

#include <absl/synchronization/mutex.h>
#include <grpc/support/log.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/server_credentials.h>

#include <csignal>

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/service/certificate.h"
#include "common/service/health.h"
#include "common/service/log.h"

namespace esdacd {
namespace {

// A silent peer is given up after the sum of these two.
constexpr int kKeepaliveMs = 4'000;
constexpr int kKeepaliveTimeoutMs = 8'000;

constexpr std::array<std::pair<const char*, int>, 6> kSharedArguments = {{
    {GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMs},
    {GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveTimeoutMs},
    {GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1},
    {GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0},
    {GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, kMaxMessageBytes},
    {GRPC_ARG_ENABLE_CHANNELZ, 0},
}};

std::shared_ptr<grpc::ServerCredentials> ServerCredentials(const Security& security) {
  namespace tls = grpc::experimental;
  if (!security.tls()) return grpc::InsecureServerCredentials();
  const std::string& folder = security.tls_dir;
  tls::TlsServerCredentialsOptions options(std::make_shared<tls::FileWatcherCertificateProvider>(
      folder + "/key.pem", folder + "/cert.pem", folder + "/ca.pem", 1));
  options.watch_root_certs();
  options.watch_identity_key_cert_pairs();
  options.set_cert_request_type(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  return tls::TlsServerCredentials(options);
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
    const bool fatal = std::string_view(line->message).starts_with("assertion");
    Log(fatal ? Level::kError : Level::kDebug, "gRPC: {}", line->message);
  });
}

void CheckSecurity(const Security& security, const Address& address) {
  if (security.tls() && security.insecure) Reject("give --tls-dir or --insecure, not both");
  if (!security.tls() && !security.insecure && !address.IsLoopback()) {
    Reject("{} is beyond loopback; give --tls-dir, or --insecure to allow plaintext",
           address.Text());
  }
}

std::shared_ptr<grpc::Channel> Dial(const Address& address, const Security& security,
                                    std::string_view role) {
  CheckSecurity(security, address);
  grpc::ChannelArguments arguments;
  for (const auto& [name, value] : kSharedArguments) arguments.SetInt(name, value);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  // Despite its name, the time allowed for connecting.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 2'500);
  std::shared_ptr<grpc::ChannelCredentials> credentials = grpc::InsecureChannelCredentials();
  if (security.tls()) {
    const std::string& folder = security.tls_dir;
    CheckCredentials(folder);
    credentials = grpc::SslCredentials({ReadFile(folder + "/ca.pem"), ReadFile(folder + "/key.pem"),
                                        ReadFile(folder + "/cert.pem")});
    arguments.SetSslTargetNameOverride(fmt::format("{}.esdacd", role));
  }
  const Address target{address.host.empty() ? "localhost" : address.host, address.port};
  return grpc::CreateCustomChannel("dns:///" + target.Text(), credentials, arguments);
}

std::string Explain(const grpc::Status& status, const Address& address, const Security& security) {
  const std::string& text = status.error_message();
  if (status.ok()) return "the other end closed the stream";
  if (status.error_code() == grpc::DEADLINE_EXCEEDED) return "no answer in time";
  if (status.error_code() != grpc::UNAVAILABLE) return text;
  const auto has = [&](const char* part) { return text.find(part) != std::string::npos; };
  if (has("certificate verify failed")) {
    if (std::string why = DiagnoseServer(address, security.tls_dir); !why.empty()) return why;
  }
  if (has("is not in peer certificate")) return "its certificate is not for the expected role";
  if (has("DNS resolution")) return "the host name is not known";
  if (has("Connection refused")) return "connection refused";
  if (has("failed to connect") && (has("Socket closed") || has("andshake") || has("reset"))) {
    return security.tls()
               ? "the TLS handshake failed: it has no TLS, or does not trust our certificate"
               : "it closed the connection: it may need --tls-dir";
  }
  const size_t cause = text.rfind("UNKNOWN: ");
  return cause == std::string::npos ? text : text.substr(cause + 9);
}

std::unique_ptr<grpc::Server> Serve(grpc::ServerBuilder& builder, Address& address,
                                    const Security& security, std::vector<std::string> services) {
  static HealthService health(std::move(services));
  builder.RegisterService(&health);
  for (const auto& [name, value] : kSharedArguments) builder.AddChannelArgument(name, value);
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
  builder.SetMaxReceiveMessageSize(kMaxMessageBytes);
  // gRPC is content with one of a name's addresses, so two daemons could share `localhost`.
  Address bound = address;
  if (bound.host.empty()) bound.host = "::";
  if (bound.host == "localhost") address.host = bound.host = "127.0.0.1";
  builder.AddListeningPort(bound.Text(), ServerCredentials(security), &address.port);
  std::unique_ptr<grpc::Server> server = builder.BuildAndStart();
  if (!server || address.port == 0) {
    Fail("cannot listen on {}: the port is already in use, or the address is not this machine's",
         bound.Text());
  }
  return server;
}

grpc::Status Authorize(const Security& security, const grpc::AuthContext* peer,
                       std::initializer_list<std::string_view> roles, std::string_view name) {
  if (!security.tls()) return grpc::Status::OK;
  const auto pems =
      peer != nullptr ? peer->FindPropertyValues("x509_pem_cert") : std::vector<grpc::string_ref>();
  if (pems.empty()) return {grpc::UNAUTHENTICATED, "no certificate was shown"};
  const Identity identity = IdentityOf({pems[0].data(), pems[0].size()});
  if (identity.expired) return {grpc::UNAUTHENTICATED, "the certificate has expired"};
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
