// Runs the solver core for one job, with real links, files and clocks.
#pragma once

#include "common/base/clock.h"
#include "common/read/live/feed.h"
#include "node/fit/site_host.h"
#include "node/function/grpc_oracle.h"
#include "node/job_store.h"
#include "node/links/peer_link.h"
#include "node/live_runner.h"
#include "node/options.h"
#include "node/oversight.h"
#include "node/protocol/participant.h"

namespace esdacd {

class JobRunner : private Host, private SiteHost {
 public:
  // Throws if the plan is malformed or leaves this node out.
  JobRunner(EventLoop& loop, Connections& connections, const NodeOptions& options,
            const JobStore& store, v1::JobRecord record);

  // For a job that is new here. Saves it, so that it resumes after a restart.
  void Begin();
  // Asks the site's policy and operator until they allow the job, and ends it if they refuse.
  void SeekAdmission();
  // For a job that goes on without this node.
  void Leave() const;
  // Takes what is new in the same attempt's plan: addresses, and a live job's setup.
  void Update(const v1::Plan& plan);
  // Null unless the plan links this node to `name`.
  PeerLink* LinkTo(const std::string& name);
  void DropRevokedLinks();
  void Tick(absl::Duration now, absl::Duration elapsed);
  // When to call Run, by SteadyTime.
  absl::Duration Due() const;
  void Run();
  // From within Run, for a job that is about to be ended.
  void Interrupt() { interrupted_ = true; }

  const v1::Job& job() const { return network_.job(); }
  uint32_t attempt() const { return record_.plan().attempt(); }
  // The submitter, if the job is private.
  std::optional<std::string> owner() const {
    return record_.plan().private_job() ? std::optional(record_.plan().submitter()) : std::nullopt;
  }
  double started() const { return record_.started(); }
  Participant& participant() { return *participant_; }
  v1::NodeMetrics Metrics() const;
  const std::vector<v1::Sample>& samples() const { return samples_; }
  // Null unless the job is live, and its opening is over.
  LiveRunner* live() const { return live_ && live_->opened() ? live_.get() : nullptr; }
  bool plan_has_setup() const { return !record_.plan().setup().empty(); }
  // After a restart, an opening cannot be replayed, since the site's file may have grown.
  bool NeedsNewAttempt() const { return live_ && !begun_ && !live_->opened(); }
  // Set once the job has ended.
  std::optional<v1::JobResult>& result() { return result_; }

 private:
  Table LoadData() override;
  Oracle& OpenFunction() override;
  Feed& OpenFeed() override;
  void OnOpened(const v1::Setup& setup) override { live_->Learn(setup); }
  void Transmit(int link, const FramePtr& frame) override { links_[link]->Send(frame); }
  void Save(const v1::Checkpoint& checkpoint) override;
  std::vector<v1::Checkpoint> LoadCheckpoints() override { return store_.LoadCheckpoints(id()); }
  void Finish(const v1::Outcome& outcome) override;
  void Record(const v1::Sample& sample) override;
  void OnRelease(const std::string& path, uint64_t digest, std::optional<uint64_t> rows) override {
    oversight_.OnRelease(path, digest, rows);
  }
  v1::UsedRows LoadUsedRows() override { return store_.LoadUsedRows(); }
  void SaveUsedRows(const v1::UsedRows& used) override { store_.SaveUsedRows(used); }
  void OnWithheld(std::string_view message) override;

  const std::string& id() const { return record_.plan().job_id(); }
  // Rejects a dataset that is not offered, or not of the kind that the job needs.
  const Source& Dataset() const;
  void AwaitFunction(absl::Duration now);
  void Persist();
  Wanted WantedHere() const;
  void OnLinkUp(int link);
  void OnFrame(int link, const FramePtr& frame);
  // A job goes on without its disk, at the cost of more to redo after a crash.
  bool TryWriting(const std::function<void()>& write);

  EventLoop& loop_;
  const NodeOptions& options_;
  const JobStore& store_;
  v1::JobRecord record_;
  Network network_;
  Spec spec_;
  int rank_;
  Oversight oversight_;
  Settings settings_;
  bool admitted_ = false;
  // Whether the job came to this process, and not from the disk.
  bool begun_ = false;
  bool interrupted_ = false;
  std::vector<std::unique_ptr<PeerLink>> links_;
  std::unique_ptr<GrpcOracle> oracle_;
  // Why the site's function does not answer, and since when.
  std::optional<std::pair<std::string, absl::Duration>> function_away_;
  std::unique_ptr<Participant> participant_;
  // These two are for a live job, whose participant only runs the opening and passes on the end.
  std::optional<Feed> feed_;
  std::unique_ptr<LiveRunner> live_;
  v1::NodeMetrics metrics_;
  std::vector<v1::Sample> samples_;
  std::optional<v1::JobResult> result_;
  // Since when the solver has been idle, and for which link.
  absl::Duration idle_since_;
  int awaited_ = -1;
};

}  // namespace esdacd
