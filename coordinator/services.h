// The coordinator's two gRPC services: checks who calls, and passes the call to the cluster.
#pragma once

#include <grpcpp/impl/service_type.h>

#include "common/service/rpc.h"
#include "coordinator/cluster.h"

namespace esdacd {

std::unique_ptr<grpc::Service> MakeCoordinatorService(Cluster& cluster, const Security& security);
std::unique_ptr<grpc::Service> MakeRegistryService(Cluster& cluster, const Security& security);

}  // namespace esdacd
