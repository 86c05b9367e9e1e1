// What the coordinator serves over HTTP: the dashboard and Prometheus metrics.
#pragma once

#include "common/service/http.h"
#include "coordinator/cluster.h"

namespace esdacd {

HttpRoutes CoordinatorRoutes(Cluster& cluster);

}  // namespace esdacd
