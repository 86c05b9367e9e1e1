// The daemons' read-only HTTP side: health, readiness, and whatever routes they add.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include "common/service/net/address.h"

namespace httplib {
class Server;
}

namespace esdacd {

struct HttpOptions {
  // Empty for no HTTP.
  std::string address;
  std::string token_file;
  // Whether even a caller on loopback needs the token for job details.
  bool needs_token = false;
};

struct HttpRequest {
  // Whether the caller may see models and job details.
  bool trusted = false;
  // The query parameter `job`.
  std::string job;
};

struct HttpReply {
  std::string type;
  std::string body;
  int status = 200;
};

using HttpRoutes = absl::flat_hash_map<std::string, std::function<HttpReply(const HttpRequest&)>>;

class HttpServer {
 public:
  // Routes are called on other threads, until the server is destroyed.
  HttpServer(const HttpOptions& options, bool insecure, HttpRoutes routes,
             std::function<bool()> ready);
  ~HttpServer();

  const Address& address() const { return address_; }

 private:
  Address address_;
  std::unique_ptr<httplib::Server> server_;
  std::thread thread_;
};

// The status of a GET, or 0 if nothing answers.
int HttpStatus(const Address& address, const std::string& path);

}  // namespace esdacd
