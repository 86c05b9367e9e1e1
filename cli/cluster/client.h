// Calls the coordinator, and turns its failures into errors that name the cause.
#pragma once

#include <absl/time/time.h>

#include <functional>
#include <optional>

#include "common/service/rpc.h"
#include "esdacd/v1/coordinator.grpc.pb.h"

namespace esdacd {

class Client {
 public:
  using Stub = v1::Coordinator::Stub;

  Client(const std::string& address, Security security);

  // Never repeated, so that a lost reply cannot start a job twice.
  std::string Submit(const v1::Job& job);
  v1::JobStatus Status(const std::string& id) { return Call(&Stub::GetStatus, Id(id)); }
  // One attempt, which gives none if it fails.
  std::vector<std::string> Warnings(const std::string& id);
  v1::JobStatus Cancel(const std::string& id) { return Call(&Stub::CancelJob, Id(id)); }
  v1::Outcome Result(const std::string& id);
  // Returns when the job has ended. `on_wait` is called a few times a second until then.
  v1::Outcome Await(const std::string& id,
                    const std::function<void(const v1::JobStatus&)>& on_wait);
  // Of a live job. Empty while it has none, and `why` says why. Throws once the job has ended.
  std::optional<v1::Estimate> Estimate(const std::string& id, std::string& why);
  void Watch(const std::string& id, const std::function<void(const v1::JobStatus&)>& on_status);

  template <typename Request, typename Reply>
  Reply Call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&, Reply*),
             const Request& request) {
    Reply reply;
    Retry([&] { return (stub_.get()->*method)(WithDeadline().get(), request, &reply); });
    return reply;
  }

  // Called before each new attempt to reach the coordinator.
  std::function<void()> on_retry = [] {};

 private:
  static v1::JobId Id(const std::string& id);
  std::unique_ptr<grpc::ClientContext> WithDeadline(std::optional<absl::Duration> wait = {}) const;
  // Rides out a coordinator that is starting, or that restarts after it has once answered.
  void Retry(const std::function<grpc::Status()>& attempt);
  void Check(const grpc::Status& status) const;

  Address address_;
  Security security_;
  std::unique_ptr<Stub> stub_;
  bool has_answered_ = false;
};

}  // namespace esdacd
