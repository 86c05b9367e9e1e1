#include "common/service/daemon.h"

#include <absl/cleanup/cleanup.h>
#include <grpcpp/server.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>

#include "common/base/error.h"
#include "common/service/heap.h"
#include "common/service/log.h"
#include "common/service/tls/certificate_watch.h"
#include "common/service/tls/revocation.h"

namespace esdacd {
namespace {

sigset_t StopSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  return signals;
}

}  // namespace

void AddSecurityFlags(Command command, Security& security) {
  command.Option("--tls-dir", "DIR", security.tls_dir, "Mutual TLS with ca.pem, cert.pem, key.pem");
  command.Flag("--insecure", security.insecure, "Allow plaintext beyond loopback");
}

void AddProxyFlag(Command command, Security& security) {
  const auto set = [&security](const std::string& url) {
    security.proxy = url.empty() ? std::nullopt : std::optional(Proxy::Parse(url));
  };
  command.Option("--proxy", "URL", set, "Connect through http://[USER:PASSWORD@]HOST:PORT");
}

void AddStateFlag(Command command, DaemonOptions& options) {
  command.Option("--state-dir", "DIR", options.state_dir, "Folder for this daemon alone");
  command.Require("--state-dir");
}

void AddDaemonFlags(Command command, DaemonOptions& options) {
  command.Option("--listen", "ADDR", options.listen, "Where to serve gRPC; port 0 picks one");
  AddSecurityFlags(command, options.security);
  command.Option("--http", "ADDR", options.http.address, "Where to serve HTTP");
  command.Option("--http-token-file", "FILE", options.http.token_file,
                 "Bearer token that job details over HTTP need");
  command.Option(kLogLevels, options.log_level, "Least to log");
  command.Option(kLogFormats, options.log_format, "Form of the log");
  command.Section("").Flag("--supervised", options.supervised, "End when the parent does");
  command.Section("").Flag("--short-lived", options.short_lived, "For one job; its state is scrap");
}

void StartDaemon(const DaemonOptions& options, std::string_view role, const std::string& name) {
  if (options.supervised) prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (options.short_lived) {
    ForgoSyncs();
    SpendMemoryForSpeed();
  }
  const sigset_t signals = StopSignals();
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  // Log rotation and closing terminals send this. There is nothing to reload on request.
  std::signal(SIGHUP, SIG_IGN);
  umask(0077);
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  StartLog(name.empty() ? std::string(role) : name, options.log_level, options.log_format);
  CheckSecurity(options.security, Address::Parse("--listen", options.listen));
  if (options.security.tls()) {
    const Identity own = CheckCredentials(options.security.tls_dir);
    if (own.role != role || (!name.empty() && own.name != name)) {
      Reject("{}/cert.pem is for the role '{}' and the name '{}', not for the {} {}",
             options.security.tls_dir, own.role, own.name, role, name);
    }
    RecallRevocations(options.state_dir, options.security.tls_dir);
    WatchCertificates(options.security.tls_dir);
  }
}

void AwaitShutdown(const DaemonOptions& options, const Address& address, const HttpServer* http) {
  const Security& security = options.security;
  KeepRevocations(options.state_dir);
  const std::string where = address.Text() + (http ? " http " + http->address().Text() : "");
  fmt::print("listening {}\n", where);
  std::fflush(stdout);
  const sigset_t signals = StopSignals();
  const timespec interval = absl::ToTimespec(kWatchInterval);
  while (sigtimedwait(&signals, nullptr, security.tls() ? &interval : nullptr) < 0) {
    if (security.tls()) WatchCertificates(security.tls_dir);
    KeepRevocations(options.state_dir);
  }
  Log(Level::kInfo, "stopping");
  std::signal(SIGALRM, [](int) { _exit(0); });
  alarm(4);
}

void ServeUntilStopped(const DaemonOptions& options, grpc::ServerBuilder& builder,
                       std::vector<std::string> services, HttpRoutes routes, ShortcutDoor* door) {
  Address address = Address::Parse("--listen", options.listen);
  const std::unique_ptr<grpc::Server> server =
      Serve(builder, address, options.security, std::move(services), door);
  const absl::Cleanup stop = [&] { server->Shutdown(std::chrono::system_clock::now()); };
  std::unique_ptr<HttpServer> http;
  if (!options.http.address.empty()) {
    http = std::make_unique<HttpServer>(options.http, options.security.insecure, std::move(routes),
                                        [] { return true; });
  }
  AwaitShutdown(options, address, http.get());
}

}  // namespace esdacd
