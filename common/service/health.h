// gRPC's standard health service. A daemon that answers at all is serving.
#pragma once

#include <string>
#include <vector>

#include "grpc/health/v1/health.grpc.pb.h"

namespace esdacd {

class HealthService : public grpc::health::v1::Health::Service {
 public:
  using Request = grpc::health::v1::HealthCheckRequest;
  using Response = grpc::health::v1::HealthCheckResponse;

  // `services` are the daemon's others, by their full names.
  explicit HealthService(std::vector<std::string> services) : services_(std::move(services)) {}

  grpc::Status Check(grpc::ServerContext* context, const Request* request,
                     Response* reply) override;
  grpc::Status Watch(grpc::ServerContext* context, const Request* request,
                     grpc::ServerWriter<Response>* writer) override;

 private:
  bool Knows(const std::string& service) const;

  std::vector<std::string> services_;
};

}  // namespace esdacd
