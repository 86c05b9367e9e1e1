// Gives a site's part in a live job its clock and its disk, and reports on it.
#pragma once

#include "common/base/clock.h"
#include "node/job_store.h"
#include "node/live/live_site.h"

namespace esdacd {

// No fault ends the job. It becomes the node's problem, and the site tries again.
class LiveRunner {
 public:
  // Resumes from the newest checkpoint, if there is one.
  LiveRunner(const LiveContext& site, const JobStore& store, LiveSite::Transmit transmit);

  bool opened() const { return site_.opened(); }
  const v1::Setup& setup() const { return site_.setup(); }
  void Learn(const v1::Setup& setup);
  void OnLinkUp(int link) { site_.OnLinkUp(link); }
  void OnFrame(int link, const v1::Frame& frame);
  // When to call Run, by SteadyTime.
  absl::Duration due() const { return opened() ? due_ : absl::InfiniteDuration(); }
  // Only once the site has admitted the job.
  void Run();
  // Unless nothing has changed.
  void Save();

  std::optional<v1::Estimate> Estimate() const;
  // Whether it has nothing to do but to watch for a change.
  bool rests() const { return site_.rests(); }
  void AddTo(v1::NodeMetrics& metrics) const;

 private:
  // Runs `work`, and sets `trouble` to what it throws.
  void Try(std::string& trouble, const std::function<void()>& work) const;
  void Look();
  const std::string& id() const { return context_.network.plan.job_id(); }

  LiveContext context_;
  const JobStore& store_;
  uint64_t checkpoint_ = 0;
  LiveSite site_;
  absl::Duration due_;
  absl::Duration next_look_;
  absl::Duration next_save_;
  // The setup's digest, the round and the count of changes, as they were last saved.
  std::array<uint64_t, 3> saved_mark_ = {};
  uint64_t changes_ = 0;
  // Whether rows have been taken in that must be on record before anything is sent about them.
  bool owes_record_ = false;
  std::string data_trouble_;
  std::string method_trouble_;
  std::string disk_trouble_;
  std::string link_trouble_;
  std::string logged_fault_;
  absl::Duration next_fault_log_;
};

}  // namespace esdacd
