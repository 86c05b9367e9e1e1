// The coordinator's state: the queue of jobs, and their lives from submission to outcome.
#pragma once

#include <list>
#include <thread>

#include "common/base/lock.h"
#include "common/service/access.h"
#include "coordinator/occupancy.h"
#include "coordinator/open_job.h"

namespace esdacd {

// Unless a request gives a limit.
inline constexpr uint32_t kJobsListed = 1000;

// Thread-safe. A method given an unknown job id throws NoSuchJob.
class Cluster {
 public:
  struct NoSuchJob : std::runtime_error {
    using std::runtime_error::runtime_error;
  };

  struct NameTaken : std::runtime_error {
    NameTaken(const std::string& message, bool by_copy)
        : std::runtime_error(message), same_folder(by_copy) {}
    bool same_folder;
  };

  Cluster(const std::filesystem::path& state_dir, bool private_jobs);
  ~Cluster();

  // Whether a job is for its submitter and the administrators alone.
  bool private_jobs() const { return private_jobs_; }
  ReadLog& reads() { return reads_; }

  // `caller` is a certificate's name, or empty.
  std::string Submit(const v1::Job& job, const std::string& caller);
  void Cancel(const std::string& id, const std::string& caller);
  // These two are for a running live job. They throw Unavailable if it is too early.
  void ChangeSites(const v1::SiteChange& change, const std::string& caller);
  v1::Estimate Estimate(const std::string& id);
  // By age, it deletes only jobs that the caller may handle.
  v1::JobIds Delete(const v1::DeleteRequest& request, const Caller& caller);
  v1::JobStatus Status(const std::string& id);
  // The status once the job has ended, or after `patience`.
  v1::JobStatus AwaitEnd(const std::string& id, absl::Duration patience);
  v1::History History(const v1::MetricsRequest& request);
  // Of a job that has ended.
  v1::Outcome Outcome(const std::string& id);
  std::string OutcomeBytes(const std::string& id);
  v1::JobList Jobs(uint32_t limit);
  v1::NodeList Nodes();
  void Forget(const std::string& name);

  // A node's stream: see Roster. Attach may throw NameTaken.
  std::shared_ptr<Session> Attach(const v1::NodeInfo& info);
  // Blocks. Empty once the session is closed.
  std::optional<v1::Order> NextOrder(Session& session);
  void OnReport(Session& session, v1::Report report);
  void Detach(Session& session);

 private:
  // Advances the jobs a few times a second, while there are any.
  void KeepTime();

  OpenJob* FindOpen(const std::string& id) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  JobEntry Entry(const std::string& id) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  OpenJob& LiveJob(const std::string& id) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Returns whether the report needs nothing more.
  bool OnLiveReport(OpenJob& job, const std::string& node, const v1::Report& report)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Advance() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // If it is time to start the job, or to plan it again. Ends a job that cannot go on.
  std::optional<v1::Plan> NextPlan(OpenJob& job, const v1::NodeList& known, Occupancy& occupancy)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Launch(OpenJob& job, v1::Plan plan) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // To all members, or only to the one named and its neighbours.
  void SendPlan(OpenJob& job, const std::string& around = "") ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void End(OpenJob& job, v1::Outcome outcome) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  absl::Mutex mutex_;
  Signal changed_;
  const bool private_jobs_;
  const AuditLog audit_;
  ReadLog reads_;
  Store store_ ABSL_GUARDED_BY(mutex_);
  Roster roster_ ABSL_GUARDED_BY(mutex_);
  // In the order of submission.
  std::list<OpenJob> open_ ABSL_GUARDED_BY(mutex_);
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread timer_;
};

}  // namespace esdacd
