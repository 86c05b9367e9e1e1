#include "cli/cluster/client.h"

#include <future>

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/base/text.h"
#include "common/job/compatibility.h"
#include "common/job/outcome.h"
#include "common/service/net/call_failure.h"
#include "common/service/net/dial.h"
#include "common/service/net/liveness.h"

namespace esdacd {
namespace {

constexpr absl::Duration kFirstPatience = absl::Seconds(2);
constexpr absl::Duration kLaterPatience = absl::Seconds(120);
constexpr absl::Duration kLaterDeadline = absl::Seconds(300);

}  // namespace

Client::Client(const std::string& address, Security security)
    : address_(Address::Parse("--coordinator", address)),
      security_(std::move(security)),
      stub_(v1::Coordinator::NewStub(Dial(address_, security_, "coordinator"))) {}

v1::JobId Client::Id(const std::string& id) {
  v1::JobId request;
  request.set_id(Printable(id));
  return request;
}

std::unique_ptr<grpc::ClientContext> Client::WithDeadline(
    std::optional<absl::Duration> wait) const {
  auto context = std::make_unique<grpc::ClientContext>();
  context->set_deadline(absl::ToChronoTime(
      absl::Now() + wait.value_or(has_answered_ ? kLaterDeadline : kTimeToReach)));
  return context;
}

void Client::Check(const grpc::Status& status) const {
  const grpc::StatusCode code = status.error_code();
  if (code == grpc::INVALID_ARGUMENT || code == grpc::NOT_FOUND)
    Reject("{}", status.error_message());
  if (code == grpc::FAILED_PRECONDITION) Fail("{}", status.error_message());
  if (code == grpc::UNAVAILABLE || code == grpc::DEADLINE_EXCEEDED) {
    Fail("cannot reach the coordinator at {}: {}", address_.Text(),
         Explain(status, address_, security_));
  }
  if (code == grpc::UNIMPLEMENTED)
    Fail("the daemon at {} does not know this command; is it a coordinator of release {} or later?",
         address_.Text(), ThisRelease().version());
  if (!status.ok()) Fail("the coordinator at {} says: {}", address_.Text(), status.error_message());
}

void Client::Retry(const std::function<grpc::Status()>& attempt) {
  std::optional<absl::Duration> give_up;
  while (true) {
    const absl::Duration start = SteadyTime();
    const grpc::Status status = attempt();
    const absl::Duration now = SteadyTime();
    // A watch that has run for a while was in touch, and earns new patience.
    if (!give_up || (has_answered_ && now - start > kLongestSilence)) {
      give_up = now + (has_answered_ ? kLaterPatience : kFirstPatience);
    }
    const bool lost =
        status.error_code() == grpc::UNAVAILABLE || status.error_code() == grpc::CANCELLED;
    if (!lost || now > give_up) {
      Check(status);
      has_answered_ = true;
      return;
    }
    on_retry();
    absl::SleepFor(absl::Milliseconds(200));
    stub_ = v1::Coordinator::NewStub(Dial(address_, security_, "coordinator", true));
  }
}

std::string Client::Submit(const v1::Job& job) {
  const v1::Release release = ReleaseOf(Call(&Stub::ListNodes, v1::ListRequest()).coordinator());
  if (const std::vector<std::string> unknown = UnknownTo(release, job); !unknown.empty()) {
    Reject("the coordinator runs release {}, which does not know {}; upgrade it", release.version(),
           Join(unknown));
  }
  v1::JobId reply;
  Check(stub_->SubmitJob(WithDeadline().get(), release.revision() == 0 ? ForFirstRelease(job) : job,
                         &reply));
  return reply.id();
}

std::vector<std::string> Client::Warnings(const std::string& id) {
  v1::JobStatus status;
  stub_->GetStatus(WithDeadline(kLongestSilence).get(), Id(id), &status);
  return {status.warnings().begin(), status.warnings().end()};
}

v1::Outcome Client::Result(const std::string& id) {
  v1::ResultRequest request;
  const v1::JobStatus status = Status(id);
  if (status.state() <= v1::JobStatus::RUNNING)
    Fail("the job has not ended; {}",
         status.job().live() ? "it is live, so see `esdacd estimate`" : "use --wait");
  request.set_id(status.id());
  // A wide model may take any time over a thin line, so there is no deadline. Meanwhile small calls
  // tell the coordinator that we are still here.
  v1::Outcome outcome;
  Retry([&] {
    auto download = std::async(std::launch::async, [&] {
      grpc::ClientContext context;
      return stub_->GetResult(&context, request, &outcome);
    });
    while (download.wait_for(absl::ToChronoSeconds(kHeartbeat)) != std::future_status::ready) {
      v1::JobStatus ignored;
      stub_->GetStatus(WithDeadline(absl::Seconds(1)).get(), Id(id), &ignored);
    }
    return download.get();
  });
  return outcome;
}

v1::Outcome Client::Await(const std::string& id,
                          const std::function<void(const v1::JobStatus&)>& on_wait) {
  v1::ResultRequest request;
  request.set_id(id);
  request.set_wait(true);
  for (v1::JobStatus status; (status = Status(id)).state() <= v1::JobStatus::RUNNING;) {
    on_wait(status);
    v1::Outcome outcome;
    if (stub_->GetResult(WithDeadline(absl::Milliseconds(250)).get(), request, &outcome).ok())
      return outcome;
  }
  return Result(id);
}

std::optional<v1::Estimate> Client::Estimate(const std::string& id, std::string& why) {
  v1::EstimateRequest request;
  request.set_id(Printable(id));
  std::optional<v1::Estimate> estimate;
  Retry([&] {
    grpc::Status status = stub_->GetEstimate(WithDeadline().get(), request, &estimate.emplace());
    if (status.error_code() != grpc::FAILED_PRECONDITION) return status;
    estimate.reset();
    why = status.error_message();
    return grpc::Status::OK;
  });
  if (!estimate && Status(id).state() > v1::JobStatus::RUNNING) ModelOf(Result(id));
  return estimate;
}

void Client::Watch(const std::string& id,
                   const std::function<void(const v1::JobStatus&)>& on_status) {
  Status(id);
  Retry([&] {
    grpc::ClientContext context;
    const auto reader = stub_->WatchMetrics(&context, Id(id));
    for (v1::JobStatus status; reader->Read(&status);) on_status(status);
    return reader->Finish();
  });
}

}  // namespace esdacd
