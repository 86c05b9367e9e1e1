#include "common/service/dial.h"

#include <fmt/core.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/tls_certificate_verifier.h>
#include <re2/re2.h>

#include "common/base/files.h"
#include "common/base/text.h"
#include "common/service/liveness.h"
#include "common/service/revocation.h"

namespace esdacd {
namespace {

namespace tls = grpc::experimental;

constexpr const char* kWrongRole = "its certificate is not for the expected role";
constexpr const char* kRevoked = "its certificate has been revoked";

// Stands in for the check of the host name, which is so free to tell a load balancer where to go.
class RoleVerifier : public tls::ExternalCertificateVerifier {
 public:
  explicit RoleVerifier(std::string name) : name_(std::move(name)) {}

  bool Verify(tls::TlsCustomVerificationCheckRequest* request,
              std::function<void(grpc::Status)> /*later*/, grpc::Status* verdict) override {
    const bool named = std::ranges::count(request->dns_names(), grpc::string_ref(name_)) > 0;
    *verdict = named ? grpc::Status::OK : grpc::Status(grpc::UNAUTHENTICATED, kWrongRole);
    if (IsRevoked({request->peer_cert().data(), request->peer_cert().size()}))
      *verdict = {grpc::UNAUTHENTICATED, kRevoked};
    return true;
  }
  void Cancel(tls::TlsCustomVerificationCheckRequest* /*request*/) override {}

 private:
  std::string name_;
};

std::shared_ptr<grpc::ChannelCredentials> ClientCredentials(
    const std::string& folder, [[maybe_unused]] const std::string& role_name) {
  CheckCredentials(folder);
  LearnRevocationsIn(folder, folder);
  const std::vector<tls::IdentityKeyCertPair> own = {
      {ReadFile(folder + kKeyFile), ReadFile(folder + kCertificateFile)}};
  tls::TlsChannelCredentialsOptions options;
  options.set_certificate_provider(
      std::make_shared<tls::StaticDataCertificateProvider>(ReadFile(folder + kCaFile), own));
  options.watch_root_certs();
  options.watch_identity_key_cert_pairs();
  options.set_verify_server_certs(true);
  options.set_check_call_host(false);
#ifndef __clang_analyzer__  // It cannot see that gRPC's core frees the verifier.
  options.set_certificate_verifier(
      tls::ExternalCertificateVerifier::Create<RoleVerifier>(role_name));
#endif
  return tls::TlsCredentials(options);
}

Address WithHost(const Address& address) {
  return {address.host.empty() ? "localhost" : address.host, address.port};
}

std::string ExplainHandshake(const std::string& text, const Address& address,
                             const Security& security) {
  if (!security.tls()) return "it closed the connection: it may need --tls-dir";
  // The address that gRPC tried spares a look-up, which may be slow.
  static const RE2 tried(R"(ipv[46]:(\S+): )");
  std::string numeric;
  if (!security.proxy && RE2::PartialMatch(text, tried, &numeric)) {
    std::string why = DiagnoseServer(Address::Parse("the address", PercentDecode(numeric)),
                                     WithHost(address).host, security.tls_dir);
    if (!why.empty()) return why;
  }
  return text.find("certificate verify failed") != std::string::npos
             ? "its certificate is from another CA or out of date, or this machine's clock is wrong"
             : "the TLS handshake failed: it has no TLS, does not trust our certificate, or has "
               "the wrong time";
}

}  // namespace

std::shared_ptr<grpc::Channel> Dial(const Address& address, const Security& security,
                                    std::string_view role, bool patient) {
  CheckSecurity(security, address);
  WatchSockets();
  grpc::ChannelArguments arguments;
  for (const auto& [name, value] : kSharedArguments) arguments.SetInt(name, value);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  // Despite its name, the time allowed for connecting. A proxy's includes its look-up of the name.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, patient || security.proxy ? 11'000 : 2'500);
  const Address target = WithHost(address);
  if (security.proxy) {
    arguments.SetString("grpc.http_connect_server", target.Text());
    arguments.SetString(GRPC_ARG_DEFAULT_AUTHORITY, target.Text());
    if (!security.proxy->authorization.empty()) {
      arguments.SetString("grpc.http_connect_headers",
                          "Proxy-Authorization:" + security.proxy->authorization);
    }
  }
  std::shared_ptr<grpc::ChannelCredentials> credentials = grpc::InsecureChannelCredentials();
  if (security.tls()) {
    const std::string role_name = fmt::format("{}.esdacd", role);
    credentials = ClientCredentials(security.tls_dir, role_name);
    arguments.SetSslTargetNameOverride(target.IsNumeric() ? role_name : target.host);
  }
  return grpc::CreateCustomChannel(
      "dns:///" + (security.proxy ? security.proxy->address : target).Text(), credentials,
      arguments);
}

std::string Explain(const grpc::Status& status, const Address& address, const Security& security) {
  const std::string& text = status.error_message();
  if (status.ok()) return "the other end closed the stream";
  if (status.error_code() == grpc::DEADLINE_EXCEEDED) return "no answer in time";
  if (status.error_code() != grpc::UNAVAILABLE) return text;
  const auto has = [&](const char* part) { return text.find(part) != std::string::npos; };
  if (has(kWrongRole)) return kWrongRole;
  if (has(kRevoked)) return kRevoked;
  // These come from the first machine on the way.
  const std::string first =
      security.proxy ? fmt::format("the proxy at {}: ", security.proxy->address.Text()) : "";
  if (has("DNS resolution")) return first + "the host name is not known";
  if (has("Connection refused")) return first + "connection refused";
  if (has("No route to host") || has("is unreachable")) return first + "no route to the host";
  if (has("tcp handshaker shutdown") || has("connect() timed out") || has("FD Shutdown")) {
    return first + "no answer at all: a firewall drops the packets, or the machine is off";
  }
  if (int code = 0; RE2::PartialMatch(text, R"(HTTP proxy returned response code (\d+))", &code)) {
    const char* meaning = code == 407 || code == 401
                              ? "it needs the right user and password in --proxy"
                          : code == 403 ? "it does not allow CONNECT to this host or port"
                                        : "it cannot reach the host";
    return fmt::format("{}{} (HTTP {})", first, meaning, code);
  }
  if (has("timed out") || has("Timeout"))
    return "it took the connection, but does not answer: it is frozen, or the line is full";
  if (has("failed to connect") &&
      (has("Socket closed") || has("andshake") || has("reset") || has("Broken pipe"))) {
    return ExplainHandshake(text, address, security);
  }
  if (has("Socket closed") || has("reset")) return "the connection was closed";
  const size_t cause = text.rfind("UNKNOWN: ");
  return cause == std::string::npos ? text : text.substr(cause + 9);
}

}  // namespace esdacd
