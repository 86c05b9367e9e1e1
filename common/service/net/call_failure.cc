#include "common/service/net/call_failure.h"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <re2/re2.h>

#include "common/base/text.h"
#include "common/service/net/proxy_door.h"
#include "common/service/net/socket.h"
#include "common/service/tls/certificate.h"

namespace esdacd {
namespace {

// Connects once more to learn why a TLS handshake failed, which gRPC does not say. `host` is the
// name to ask for. Blocks for a second or two at most. Empty if it cannot connect.
std::string DiagnoseServer(const Address& address, const std::string& host,
                           const std::string& folder) {
  struct Finding {
    bool shown = false;
    std::string fault;
  } finding;
  const auto verify = [](X509_STORE_CTX* check, void* out) {
    *static_cast<Finding*>(out) = {true, X509_verify_cert(check) == 1 ? "" : Distrust(check)};
    return 0;
  };
  const Descriptor fd = ConnectTo(address);
  if (fd.get() < 0) return "";
  const std::unique_ptr<SSL_CTX, FreeWith<SSL_CTX_free>> context(SSL_CTX_new(TLS_client_method()));
  SSL_CTX_load_verify_file(context.get(), (folder + kCaFile).c_str());
  SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER, nullptr);
  SSL_CTX_set_cert_verify_callback(context.get(), verify, &finding);
  const std::unique_ptr<SSL, FreeWith<SSL_free>> session(SSL_new(context.get()));
  SSL_set_fd(session.get(), fd.get());
  SSL_set_tlsext_host_name(session.get(), host.c_str());
  SSL_connect(session.get());
  ERR_clear_error();
  if (BIO_number_read(SSL_get_rbio(session.get())) == 0)
    return "it does not speak TLS, or something on the way cuts the connection: nothing came back";
  if (!finding.shown) return "it does not speak TLS: it has no --tls-dir, or is some other service";
  if (!finding.fault.empty()) return "its " + finding.fault;
  return "it refuses our certificate, which is valid here: check its clock, and its ca.pem";
}

std::string ExplainHandshake(const std::string& text, const Address& address,
                             const Security& security) {
  if (!security.tls()) return "it closed the connection: it may need --tls-dir";
  // The address that gRPC tried spares a look-up, which may be slow.
  static const RE2 tried(R"(ipv[46]:(\S+): )");
  std::string numeric;
  if (!security.proxy && RE2::PartialMatch(text, tried, &numeric)) {
    std::string why = DiagnoseServer(Address::Parse("the address", PercentDecode(numeric)),
                                     address.WithHost().host, security.tls_dir);
    if (!why.empty()) return why;
  }
  return text.find("certificate verify failed") != std::string::npos
             ? "its certificate is from another CA or out of date, or this machine's clock is wrong"
             : "the TLS handshake failed: it has no TLS, does not trust our certificate, or has "
               "the wrong time";
}

}  // namespace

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
  int code = 0;
  RE2::PartialMatch(text, R"(HTTP proxy returned response code (\d+))", &code);
  if (code == kProxyUnknown || has("DNS resolution")) return first + "the host name is not known";
  if (code == kProxyRefuses || has("Connection refused")) return first + "connection refused";
  if (code == kProxyUnroutable || has("No route to host") || has("is unreachable"))
    return first + "no route to the host";
  if (code == kProxySilent || has("tcp handshaker shutdown") || has("connect() timed out") ||
      has("FD Shutdown")) {
    return first + "no answer at all: a firewall drops the packets, or the machine is off";
  }
  if (code != 0) {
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
