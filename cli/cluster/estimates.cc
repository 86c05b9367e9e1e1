#include "cli/cluster/estimates.h"

#include "cli/report/model_csv.h"
#include "cli/report/model_text.h"
#include "common/base/clock.h"
#include "common/base/files.h"
#include "common/base/json.h"
#include "common/base/text.h"
#include "common/service/net/call_failure.h"
#include "common/service/net/dial.h"
#include "common/service/net/liveness.h"
#include "esdacd/v1/node.grpc.pb.h"

namespace esdacd {
namespace {

constexpr absl::Duration kAskingPeriod = absl::Milliseconds(200);
constexpr absl::Duration kTimeToOpen = absl::Seconds(5);

std::string Headline(const v1::Estimate& estimate) {
  std::string line = fmt::format("{} at site {}: error {:.1e}, round {}",
                                 estimate.settled() ? "Settled" : "Not settled", estimate.node(),
                                 estimate.error(), estimate.round());
  if (estimate.model().rows() > 0) line += fmt::format(", {} rows", estimate.model().rows());
  if (!estimate.absent().empty()) line += "; absent: " + Join(estimate.absent());
  return Printable(line + (estimate.cut_off() ? "; cut off" : "")) + "\n";
}

}  // namespace

v1::Estimate FetchEstimate(Client& client, const std::string& id) {
  const absl::Duration deadline = SteadyTime() + kTimeToOpen;
  for (std::string why;; absl::SleepFor(kAskingPeriod)) {
    if (std::optional<v1::Estimate> estimate = client.Estimate(id, why))
      return std::move(*estimate);
    if (SteadyTime() > deadline) Fail("{}", why);
  }
}

void FollowEstimates(Client& client, const std::string& id, const OnEstimate& on_estimate) {
  for (std::string last, why;; absl::SleepFor(kAskingPeriod)) {
    client.on_retry();
    const std::optional<v1::Estimate> estimate = client.Estimate(id, why);
    if (!estimate) continue;
    const std::string bytes = estimate->SerializeAsString();
    if (std::exchange(last, bytes) != bytes) on_estimate(*estimate);
  }
}

void AskNode(const std::string& address, const Security& security, const std::string& id,
             bool follow, const OnEstimate& on_estimate) {
  const Address place = Address::Parse("--node", address);
  const auto stub = v1::Node::NewStub(Dial(place, security, "node"));
  v1::EstimateRequest request;
  request.set_id(Printable(id));
  grpc::ClientContext context;
  grpc::Status status;
  v1::Estimate estimate;
  if (follow) {
    const auto reader = stub->WatchEstimate(&context, request);
    while (reader->Read(&estimate)) on_estimate(estimate);
    status = reader->Finish();
  } else {
    context.set_deadline(absl::ToChronoTime(absl::Now() + kTimeToReach));
    status = stub->GetEstimate(&context, request, &estimate);
    if (status.ok()) on_estimate(estimate);
  }
  const grpc::StatusCode code = status.error_code();
  if (code == grpc::NOT_FOUND) Reject("{}", status.error_message());
  if (code == grpc::UNIMPLEMENTED)
    Fail("the daemon at {} is no node, or is of a release that has no live jobs", place.Text());
  if (code == grpc::UNAVAILABLE || code == grpc::DEADLINE_EXCEEDED || code == grpc::CANCELLED)
    Fail("cannot reach the node at {}: {}", place.Text(), Explain(status, place, security));
  if (!status.ok()) Fail("the node at {} says: {}", place.Text(), status.error_message());
}

void EstimatePrinter::Print(const v1::Estimate& estimate) {
  const v1::Model& model = estimate.model();
  if (!output_.out.empty()) WriteFile(output_.out, ToJson(model));
  if (!output_.table.empty()) WriteFile(output_.table, RenderModelCsv(model));
  std::string warnings;
  for (const std::string& warning : model.warnings())
    warnings += "warning: " + Printable(warning) + "\n";
  if (output_.json) {
    fmt::print("{}", ToJson(estimate, !following_));
  } else if (following_ && view_.enabled()) {
    view_.Draw(Headline(estimate) + warnings + RenderModel(model));
  } else {
    fmt::print("{}{}", following_ ? "" : RenderModel(model), Headline(estimate));
  }
  if (std::fflush(stdout) != 0) Fail("cannot write to standard output");
  if (!following_) fmt::print(stderr, "{}", warnings);
}

}  // namespace esdacd
