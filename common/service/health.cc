#include "common/service/health.h"

#include <absl/time/clock.h>

#include <algorithm>

namespace esdacd {

bool HealthService::Knows(const std::string& service) const {
  return service.empty() || service == grpc::health::v1::Health::service_full_name() ||
         std::ranges::count(services_, service) > 0;
}

grpc::Status HealthService::Check(grpc::ServerContext* /*context*/, const Request* request,
                                  Response* reply) {
  if (!Knows(request->service())) return {grpc::NOT_FOUND, "no such service"};
  reply->set_status(Response::SERVING);
  return grpc::Status::OK;
}

grpc::Status HealthService::Watch(grpc::ServerContext* context, const Request* request,
                                  grpc::ServerWriter<Response>* writer) {
  Response reply;
  reply.set_status(Knows(request->service()) ? Response::SERVING : Response::SERVICE_UNKNOWN);
  writer->Write(reply);
  // The status never changes, and the stream ends with the daemon.
  while (!context->IsCancelled()) absl::SleepFor(absl::Milliseconds(250));
  return grpc::Status::CANCELLED;
}

}  // namespace esdacd
