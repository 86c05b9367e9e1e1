// What the daemons have in common: flags, start-up and shutdown.
#pragma once

#include "common/base/files.h"
#include "common/service/flags.h"
#include "common/service/http.h"
#include "common/service/log.h"
#include "common/service/rpc.h"

namespace esdacd {

struct DaemonOptions {
  std::string listen;
  std::string state_dir;
  Security security;
  HttpOptions http;
  Level log_level = Level::kInfo;
  LogFormat log_format = LogFormat::kText;
  bool supervised = false;
  bool short_lived = false;
};

void AddSecurityFlags(Command command, Security& security);
void AddProxyFlag(Command command, Security& security);
void AddStateFlag(Command command, DaemonOptions& options);
void AddDaemonFlags(Command command, DaemonOptions& options);

// Starts the log, and checks the address and the certificate. Call before any thread exists.
void StartDaemon(const DaemonOptions& options, std::string_view role, const std::string& name);
// Prints "listening ADDR [http ADDR]" to stdout, then blocks until SIGTERM or SIGINT. From then on
// the process has four seconds to end; all its state survives a crash anyway.
void AwaitShutdown(const DaemonOptions& options, const Address& address, const HttpServer* http);
// Serve and AwaitShutdown, for a daemon whose handlers are all the work that it does.
void ServeUntilStopped(const DaemonOptions& options, grpc::ServerBuilder& builder,
                       std::vector<std::string> services, HttpRoutes routes,
                       ShortcutDoor* door = nullptr);

}  // namespace esdacd
