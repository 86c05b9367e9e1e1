
#include "common/service/daemon.h"
#include "coordinator/routes.h"
#include "coordinator/services.h"
#include "esdacd/v1/coordinator.grpc.pb.h"

namespace esdacd {
namespace {

struct Arguments {
  DaemonOptions options;
  std::string backup;
  bool private_jobs = false;
};

int Main(Arguments& arguments) {
  DaemonOptions& options = arguments.options;
  if (!arguments.backup.empty()) {
    BackUp(options.state_dir, arguments.backup);
    return 0;
  }
  if (arguments.private_jobs && !options.security.tls())
    Reject("--private-jobs needs --tls-dir, since only a certificate tells whose a job is");
  options.http.needs_token = arguments.private_jobs;
  StartDaemon(options, "coordinator", "");
  const Descriptor lock = LockFolder(options.state_dir);
  Cluster cluster(options.state_dir, arguments.private_jobs);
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
  Arguments& arguments = program.Bind(&Main);
  DaemonOptions& options = arguments.options;
  options.listen = kDefaultCoordinator;
  AddStateFlag(program.Section("Options", true), options);
  AddDaemonFlags(program.Section("Options", true), options);
  program.Section("Options", true)
      .Flag("--private-jobs", arguments.private_jobs,
            "Only a job's submitter, or an admin, may read or cancel it");
  program.Option("--backup", "FILE", arguments.backup,
                 "Only copy the store, which may be in use, to this file");
}

}  // namespace
}  // namespace esdacd

int main(int argc, char** argv) {
  esdacd::RunProgram("esdacd-coordinator",
                     "Hands out plans and collects metrics. It sees no row and no gradient.", argc,
                     argv, esdacd::Define);
}
