#include "node/function/grpc_oracle.h"

#include "common/base/error.h"
#include "common/base/text.h"
#include "common/service/net/call_failure.h"
#include "common/service/net/dial.h"

namespace esdacd {
namespace {

constexpr int kMostDeaths = 4;       // At one point. That many are no accident.
constexpr size_t kMostQuoted = 500;  // Bytes of a function's own message.

}  // namespace

GrpcOracle::GrpcOracle(const Address& address, const Security& security, std::string site,
                       double seconds)
    : address_(address),
      security_(address.IsLoopback() ? Security() : security),
      site_(std::move(site)),
      seconds_(std::max(1.0, seconds)) {
  security_.proxy.reset();
  Connect();
}

void GrpcOracle::Connect() {
  channel_ = DialFunction(address_, security_, site_);
  stub_ = v1::Function::NewStub(channel_);
}

bool GrpcOracle::IsBack() {
  const grpc_connectivity_state state = channel_->GetState(true);
  // A fresh channel has no back-off.
  if (state == GRPC_CHANNEL_TRANSIENT_FAILURE) Connect();
  return state == GRPC_CHANNEL_READY;
}

template <typename Reply, typename Request, typename Method>
Reply GrpcOracle::Call(Method method, const Request& request) {
  grpc::ClientContext context;
  context.set_deadline(absl::ToChronoTime(absl::Now() + absl::Seconds(seconds_)));
  Reply reply;
  const grpc::Status status = (*stub_.*method)(&context, request, &reply);
  const grpc::StatusCode code = status.error_code();
  // A connection outlasts the check of its handshake.
  if (status.ok() && security_.tls() && IsRevokedPeer(context.auth_context().get())) {
    Connect();
    throw Unavailable(fmt::format("its function at {} is not used: {}", Place(), kRevoked));
  }
  if (code == grpc::UNAVAILABLE || code == grpc::CANCELLED) {
    const std::string point = request.SerializeAsString();
    if (!point.empty()) deaths_ = point == std::exchange(fatal_request_, point) ? deaths_ + 1 : 1;
    if (deaths_ >= kMostDeaths)
      Reject("went away {} times in a row at the same point; does it crash there?", deaths_);
    throw Unavailable(fmt::format("its function at {} does not answer: {}", Place(),
                                  Explain(status, address_, security_)));
  }
  if (code == grpc::DEADLINE_EXCEEDED)
    Fail("gave no answer in {} s; if a call may take that long, raise --node-timeout", seconds_);
  if (code == grpc::UNIMPLEMENTED)
    Reject("is not served at {}, where another service answers", Place());
  if (!status.ok()) Reject("failed: {}", Printable(status.error_message().substr(0, kMostQuoted)));
  return reply;
}

v1::Signature GrpcOracle::Describe() {
  return Call<v1::Signature>(&v1::Function::Stub::Describe, v1::DescribeRequest());
}

v1::EvaluateReply GrpcOracle::Evaluate(const v1::EvaluateRequest& request) {
  return Call<v1::EvaluateReply>(&v1::Function::Stub::Evaluate, request);
}

}  // namespace esdacd
