#include <grpcpp/server.h>

#include "common/service/daemon.h"
#include "coordinator/routes.h"
#include "coordinator/services.h"
#include "esdacd/v1/coordinator.grpc.pb.h"

namespace esdacd {
namespace {

int Main(DaemonOptions& options) {
  const Descriptor lock = StartDaemon(options, "coordinator", "");
  Cluster cluster(options.state_dir);
  const auto coordinator = MakeCoordinatorService(cluster, options.security);
  const auto registry = MakeRegistryService(cluster, options.security);
  grpc::ServerBuilder builder;
  builder.RegisterService(coordinator.get()).RegisterService(registry.get());
  Address address = Address::Parse("--listen", options.listen);
  const std::unique_ptr<grpc::Server> server =
      Serve(builder, address, options.security,
            {v1::Coordinator::service_full_name(), v1::Registry::service_full_name()});
  const auto stop = [](grpc::Server* open) { open->Shutdown(std::chrono::system_clock::now()); };
  const std::unique_ptr<grpc::Server, decltype(stop)> stopper(server.get(), stop);
  std::unique_ptr<HttpServer> http;
  if (!options.http.address.empty()) {
    http = std::make_unique<HttpServer>(options.http, options.security.insecure,
                                        CoordinatorRoutes(cluster), [] { return true; });
  }
  AwaitShutdown(address, http.get());
  return 0;
}

void Define(Command program) {
  DaemonOptions& options = program.Bind(&Main);
  options.listen = "127.0.0.1:7400";
  AddDaemonFlags(program.Section("Options", true), options);
}

}  // namespace
}  // namespace esdacd

int main(int argc, char** argv) {
  return esdacd::RunProgram("esdacd-coordinator",
                            "Hands out plans and collects metrics. It sees no row and no gradient.",
                            argc, argv, esdacd::Define);
}
