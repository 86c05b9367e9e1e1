
#include "common/service/daemon.h"
#include "coordinator/routes.h"
#include "coordinator/services.h"
#include "esdacd/v1/coordinator.grpc.pb.h"

namespace esdacd {
namespace {

int Main(DaemonOptions& options) {
  StartDaemon(options, "coordinator", "");
  const Descriptor lock = LockFolder(options.state_dir);
  Cluster cluster(options.state_dir);
  const auto coordinator = MakeCoordinatorService(cluster, options.security);
  const auto registry = MakeRegistryService(cluster, options.security);
  grpc::ServerBuilder builder;
  builder.RegisterService(coordinator.get()).RegisterService(registry.get());
  ServeUntilStopped(options, builder,
                    {v1::Coordinator::service_full_name(), v1::Registry::service_full_name()},
                    CoordinatorRoutes(cluster));
  return 0;
}

void Define(Command program) {
  DaemonOptions& options = program.Bind(&Main);
  options.listen = "127.0.0.1:7400";
  AddStateFlag(program.Section("Options", true), options);
  AddDaemonFlags(program.Section("Options", true), options);
}

}  // namespace
}  // namespace esdacd

int main(int argc, char** argv) {
  return esdacd::RunProgram("esdacd-coordinator",
                            "Hands out plans and collects metrics. It sees no row and no gradient.",
                            argc, argv, esdacd::Define);
}
