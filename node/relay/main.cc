
#include "common/service/daemon.h"
#include "node/relay/switchboard.h"

namespace esdacd {
namespace {

int Main(DaemonOptions& options) {
  StartDaemon(options, "relay", "");
  ShortcutDoor door;
  Switchboard switchboard(options.security, door);
  grpc::ServerBuilder builder;
  builder.RegisterService(&switchboard);
  ServeUntilStopped(options, builder, {v1::Relay::service_full_name()},
                    {{"/metrics", [&](const HttpRequest&) { return switchboard.Scrape(); }}},
                    &door);
  return 0;
}

void Define(Command program) {
  DaemonOptions& options = program.Bind(&Main);
  options.listen = "127.0.0.1:7403";
  AddDaemonFlags(program.Section("Options", true), options);
}

}  // namespace
}  // namespace esdacd

int main(int argc, char** argv) {
  esdacd::RunProgram("esdacd-relay",
                     "Joins sites that accept no connection. It sees only their ciphertext.", argc,
                     argv, esdacd::Define);
}
