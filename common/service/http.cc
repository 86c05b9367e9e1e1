#include "common/service/http.h"

#include <httplib.h>
#include <openssl/crypto.h>

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/text.h"
#include "common/service/tls/certificate_watch.h"

namespace esdacd {
namespace {

std::string ReadToken(const std::string& path) {
  if (path.empty()) return "";
  std::string token(Trim(ReadFile(path)));
  if (token.size() < 16) Reject("the token in {} must have at least 16 characters", path);
  return token;
}

bool ShowsToken(const httplib::Request& request, const std::string& token) {
  const std::string expected = "Bearer " + token;
  const std::string shown = request.get_header_value("Authorization");
  return !token.empty() && shown.size() == expected.size() &&
         CRYPTO_memcmp(shown.data(), expected.data(), shown.size()) == 0;
}

// A page from elsewhere can point its own host name at loopback, but not change the Host header.
bool NamesLoopback(const httplib::Request& request) {
  const std::string host = request.get_header_value("Host");
  const bool bracketed = host.starts_with('[');
  const size_t start = bracketed ? 1 : 0;
  return Address{host.substr(start, host.find(bracketed ? ']' : ':') - start), 0}.IsLoopback();
}

}  // namespace

HttpServer::HttpServer(const HttpOptions& options, bool insecure, HttpRoutes routes,
                       std::function<bool()> ready)
    : address_(Address::Parse("--http", options.address)),
      server_(std::make_unique<httplib::Server>()) {
  routes["/healthz"] = [](const HttpRequest&) { return HttpReply{"text/plain", "ok\n"}; };
  routes["/readyz"] = [ready = std::move(ready)](const HttpRequest&) {
    return ready() && !OwnCertificateHasExpired() ? HttpReply{"text/plain", "ok\n"}
                                                  : HttpReply{"text/plain", "not ready\n", 503};
  };
  const auto handle = [routes = std::move(routes), token = ReadToken(options.token_file), insecure,
                       local = address_.IsLoopback() && !options.needs_token](
                          const httplib::Request& request, httplib::Response& response) {
    // The library would cut the body to a range and still call it whole. All of it is always right.
    const_cast<httplib::Request&>(request).ranges.clear();
    const bool trusted =
        token.empty() ? insecure || (local && NamesLoopback(request)) : ShowsToken(request, token);
    const auto route = routes.find(request.path);
    HttpReply reply{"text/plain", "not found\n", 404};
    try {
      if (route != routes.end()) reply = route->second({trusted, request.get_param_value("job")});
    } catch (const std::exception& error) {
      reply = {"text/plain", error.what(), 500};
    }
    response.status = reply.status;
    response.set_content(reply.body, reply.type + "; charset=utf-8");
  };
  server_->Get(".{0,100}", handle);
  server_->set_default_headers(
      {{"Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'"},
       {"X-Content-Type-Options", "nosniff"},
       {"Accept-Ranges", "none"},
       {"Cache-Control", "no-store"}});
  server_->set_payload_max_length(0);
  // An idle connection would hold one of the few threads.
  server_->set_keep_alive_max_count(1);
  server_->set_keep_alive_timeout(1);
  // The default would let two daemons share the port.
  server_->set_socket_options([](int socket) {
    const int on = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  });
  const std::string host = address_.host.empty() ? "0.0.0.0" : address_.host;
  if (address_.port == 0) {
    address_.port = server_->bind_to_any_port(host);
  } else if (!server_->bind_to_port(host, address_.port)) {
    address_.port = -1;
  }
  if (address_.port < 0) {
    Fail("cannot listen on {}: the port is already in use, or the address is not this machine's",
         options.address);
  }
  thread_ = std::thread([this] { server_->listen_after_bind(); });
  // A stop before this point would be lost.
  while (!server_->is_running()) std::this_thread::yield();
}

HttpServer::~HttpServer() {
  server_->stop();
  thread_.join();
}

int HttpStatus(const Address& address, const std::string& path) {
  httplib::Client client(address.IsWildcard() ? "localhost" : address.host, address.port);
  client.set_connection_timeout(2);
  const httplib::Result result = client.Get(path);
  return result ? result->status : 0;
}

}  // namespace esdacd
