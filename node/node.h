// A node's jobs, and the streams that feed them.
#pragma once

#include <map>

#include "common/base/clock.h"
#include "esdacd/v1/node.pb.h"
#include "node/coordinator_link.h"
#include "node/job_runner.h"
#include "node/links/callers.h"

namespace esdacd {

// Lives on the event loop's thread.
class Node {
 public:
  // What callers may ask about.
  struct Snapshot {
    v1::NodeMetricsReply metrics;
    // By the ids of the live jobs that run here.
    std::map<std::string, std::optional<v1::Estimate>> estimates;
    // The submitters of the private jobs among those in `metrics`, by id.
    std::map<std::string, std::string> owners;
  };
  using Publisher = std::function<void(Snapshot)>;

  // Resumes the stored jobs. `address` is where neighbours should dial. `relay` may be null.
  Node(EventLoop& loop, const NodeOptions& options, const JobStore& store,
       const std::string& address, RelayLink* relay, Publisher publish);

  // Handles one event, or computes, or waits for either.
  void Step();
  // A neighbour, or anyone, has opened a stream.
  void OnCall(const std::shared_ptr<PeerStream>& stream);

 private:
  struct Job {
    std::unique_ptr<JobRunner> runner;
    uint64_t last_sample_reported = 0;
    // To the coordinator, on the current stream.
    bool introduced = false;
    // In a live job: what the last report said but for its counters, and when the next is due
    // anyway.
    // NOLINTBEGIN(readability-redundant-member-init): GCC lets only such be left out of a list.
    std::string reported = {};
    absl::Duration next_report = {};
    // NOLINTEND(readability-redundant-member-init)
  };

  void OnOrder(const v1::Order& order);
  void Assign(const v1::Plan& plan);
  bool Answer(const std::shared_ptr<PeerStream>& caller, const v1::Hello& hello);
  void Tick(absl::Duration now);
  void Report(Job& job, v1::Report report, const std::optional<v1::Estimate>& estimate);
  // When some job next has work, by SteadyTime.
  absl::Duration Due() const;
  // Ends the streams of holders that have been revoked since the last time.
  void EnforceRevocations();
  // A second daemon under one name must take neither the first one's links nor its calls.
  bool MayBeACopy() const;
  void ReportResult(const v1::JobResult& result);

  EventLoop& loop_;
  const NodeOptions& options_;
  const JobStore& store_;
  Publisher publish_;
  Connections connections_;
  CoordinatorLink coordinator_;
  std::map<std::string, Job> jobs_;
  Callers callers_;
  // Those that came in the midst of work.
  std::vector<v1::Order> postponed_orders_;
  // Also in memory, in case the disk is full.
  std::optional<v1::JobResult> last_result_;
  // The job and attempt for which this node last asked for a new plan.
  std::pair<std::string, uint32_t> declined_;
  std::string revocations_;
  // Whether a job has ended since memory was last handed back.
  bool has_freed_ = false;
  absl::Duration started_ = SteadyTime();
  absl::Duration last_tick_;
  absl::Duration next_tick_;
};

}  // namespace esdacd
