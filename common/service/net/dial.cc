#include "common/service/net/dial.h"

#include <fmt/core.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/tls_certificate_verifier.h>

#include "common/base/files.h"
#include "common/base/lock.h"
#include "common/service/net/call_failure.h"
#include "common/service/net/liveness.h"
#include "common/service/net/proxy_door.h"
#include "common/service/tls/revocation.h"

namespace esdacd {
namespace {

namespace tls = grpc::experimental;

// Replaces the check of the host name, which leaves that name free to steer a load balancer.
class RoleVerifier : public tls::ExternalCertificateVerifier {
 public:
  // An empty `uri` takes any holder of the role.
  RoleVerifier(std::string name, std::string uri) {
    const Lock lock(mutex_);
    name_ = std::move(name);
    uri_ = std::move(uri);
  }

  bool Verify(tls::TlsCustomVerificationCheckRequest* request,
              std::function<void(grpc::Status)> /*later*/, grpc::Status* verdict) override {
    *verdict =
        IsNamed(*request) ? grpc::Status::OK : grpc::Status(grpc::UNAUTHENTICATED, kWrongRole);
    const grpc::string_ref own = request->peer_cert();
    const grpc::string_ref chain = request->peer_cert_full_chain();
    if (IsRevoked(std::string(own.begin(), own.end()) + "\n" +
                  std::string(chain.begin(), chain.end())))
      *verdict = {grpc::UNAUTHENTICATED, kRevoked};
    return true;
  }
  void Cancel(tls::TlsCustomVerificationCheckRequest* /*request*/) override {}

 private:
  bool IsNamed(tls::TlsCustomVerificationCheckRequest& request) {
    const Lock lock(mutex_);
    return std::ranges::count(request.dns_names(), grpc::string_ref(name_)) > 0 &&
           (uri_.empty() || std::ranges::count(request.uri_names(), grpc::string_ref(uri_)) > 0);
  }

  // gRPC hands the verifier to its own threads under locks that ThreadSanitizer cannot see.
  absl::Mutex mutex_;
  std::string name_ ABSL_GUARDED_BY(mutex_);
  std::string uri_ ABSL_GUARDED_BY(mutex_);
};

std::shared_ptr<grpc::ChannelCredentials> ClientCredentials(
    const std::string& folder, [[maybe_unused]] const std::string& role_name,
    [[maybe_unused]] const std::string& uri = "") {
  CheckCredentials(folder);
  LearnOwnRevocations(folder);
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
      tls::ExternalCertificateVerifier::Create<RoleVerifier>(role_name, uri));
#endif
  return tls::TlsCredentials(options);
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
  const Address target = address.WithHost();
  Address first = target;
  if (security.proxy) {
    first = security.proxy->is_own ? security.proxy->address : DoorTo(security.proxy->address);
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
  return grpc::CreateCustomChannel("dns:///" + first.Text(), credentials, arguments);
}

std::shared_ptr<grpc::Channel> DialFunction(const Address& address, const Security& security,
                                            const std::string& site) {
  CheckSecurity(security, address);
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetMaxReceiveMessageSize(kMaxMessageBytes);
  const Identity holder{kFunctionRole, site};
  return grpc::CreateCustomChannel(
      "dns:///" + address.WithHost().Text(),
      security.tls() ? ClientCredentials(security.tls_dir, holder.role + ".esdacd", holder.Uri())
                     : grpc::InsecureChannelCredentials(),
      arguments);
}

}  // namespace esdacd
