#include "node/coordinator_link.h"

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/service/log.h"
#include "common/service/net/call_failure.h"
#include "common/service/net/dial.h"
#include "common/service/tls/certificate_watch.h"
#include "common/service/tls/revocation.h"
#include "esdacd/v1/coordinator.grpc.pb.h"

namespace esdacd {
namespace {

// The name's holder may be our own predecessor, whose end the coordinator has yet to notice.
constexpr int kNameAttempts = 5;
// That is more likely if it had our state folder. Each refusal takes at least a second.
constexpr int kFolderAttempts = 12;

void LearnFromCoordinator(const std::string& revocations, const std::string& tls_dir) {
  try {
    if (!revocations.empty())
      LearnRevocations(revocations, "the coordinator's revocation list", tls_dir);
  } catch (const Error& error) {
    Log(Level::kError, "cannot check the coordinator's list of revoked certificates: {}",
        error.what());
  }
}

}  // namespace

CoordinatorLink::CoordinatorLink(EventLoop& loop, const NodeOptions& options, v1::NodeInfo self,
                                 std::function<void(const v1::Order&)> on_order)
    : loop_(loop), options_(options), self_(std::move(self)), on_order_(std::move(on_order)) {
  // An order may end the job that is being worked on.
  loop_.urgent = [this](const void* tag) { return attached_ && stream_->IsReadTag(tag); };
}

CoordinatorLink::~CoordinatorLink() {
  loop_.urgent = nullptr;
  if (stream_) stream_->Cancel();
}

void CoordinatorLink::Tick(absl::Duration now) {
  if (name_refusals_ >= attempts_allowed_) Reject("{}", last_error_);
  ReportRenewal();
  if (stream_ || now < next_dial_) return;
  const Security& security = options_.daemon.security;
  const auto on_message = [this](const std::shared_ptr<const v1::Order>& order) {
    if (!attached_) {
      const grpc::Status allowed =
          Authorize(options_.daemon.security, stream_->peer().get(), {"coordinator"});
      if (!allowed.ok()) return OnLost(allowed.error_message());
      Log(Level::kInfo, "attached to the coordinator at {}", options_.coordinator.Text());
      attached_ = true;
      backoff_ = {};
      name_refusals_ = 0;
      last_error_.clear();
    }
    if (options_.daemon.security.tls())
      LearnFromCoordinator(order->revocations(), options_.daemon.security.tls_dir);
    if (!order->heartbeat()) on_order_(*order);
  };
  const auto on_close = [this, &security](const grpc::Status& status) {
    const bool same_folder = status.error_code() == grpc::ABORTED;
    name_refusals_ =
        same_folder || status.error_code() == grpc::ALREADY_EXISTS ? name_refusals_ + 1 : 0;
    attempts_allowed_ = same_folder ? kFolderAttempts : kNameAttempts;
    OnLost(Explain(status, options_.coordinator, security));
  };
  try {
    const auto stub = v1::Registry::NewStub(
        Dial(options_.coordinator, security, "coordinator", backoff_.has_failed()));
    auto stream = std::make_shared<ClientStream<v1::Order, v1::Report>>(loop_);
    stream->Start([&](auto* context) { return stub->PrepareAsyncAttach(context, &loop_.queue()); });
    stream->Listen(on_message, on_close);
    self_.set_certificate_expires(OwnExpiry());
    auto first = std::make_shared<v1::Report>();
    *first->mutable_node() = self_;
    stream->Write(first);
    stream_ = stream;
  } catch (const std::exception& error) {
    OnLost(error.what());
  }
}

void CoordinatorLink::Send(v1::Report report) {
  if (!attached_) return;
  stream_->Discard([&](const v1::Report& old) {
    return old.metrics().job_id() == report.metrics().job_id() &&
           old.has_outcome() == report.has_outcome();
  });
  stream_->Write(std::make_shared<v1::Report>(std::move(report)));
}

void CoordinatorLink::ReportRenewal() {
  if (!attached_ || self_.certificate_expires() == OwnExpiry()) return;
  self_.set_certificate_expires(OwnExpiry());
  v1::Report report;
  report.set_certificate_expires(self_.certificate_expires());
  Send(std::move(report));
}

void CoordinatorLink::DropIfRevoked() {
  if (attached_ && IsRevokedPeer(stream_->peer().get())) OnLost("its certificate has been revoked");
}

void CoordinatorLink::OnLost(const std::string& why) {
  if (stream_) std::exchange(stream_, nullptr)->Cancel();
  attached_ = false;
  if (std::exchange(last_error_, why) != why) {
    Log(Level::kWarning, "no link to the coordinator at {}: {}; trying again",
        options_.coordinator.Text(), why);
  }
  next_dial_ = SteadyTime() + backoff_.Next();
}

}  // namespace esdacd
