// The coordinator's state: the queue of jobs, and their lives from submission to outcome.
#pragma once

#include <list>
#include <mutex>
#include <thread>

#include "coordinator/replan.h"
#include "coordinator/roster.h"

namespace esdacd {

// Thread-safe. A method given an unknown job id throws NoSuchJob.
class Cluster {
 public:
  struct NoSuchJob : std::runtime_error {
    using std::runtime_error::runtime_error;
  };

  explicit Cluster(const std::filesystem::path& state_dir);
  ~Cluster();

  std::string Submit(const v1::Job& job);
  void Cancel(const std::string& id);
  v1::JobStatus Status(const std::string& id);
  // The status once the job has ended, or after `seconds`.
  v1::JobStatus AwaitEnd(const std::string& id, double seconds);
  v1::History History(const v1::MetricsRequest& request);
  // Of a job that has ended.
  v1::Outcome Outcome(const std::string& id);
  v1::JobList Jobs(uint32_t limit);
  v1::NodeList Nodes();
  void Forget(const std::string& name);

  // A node's stream: see Roster.
  std::shared_ptr<Session> Attach(const v1::NodeInfo& info);
  // Blocks. Empty once the session is closed.
  std::optional<v1::Order> NextOrder(Session& session);
  void OnReport(const Session& session, const v1::Report& report);
  void Detach(Session& session);

 private:
  // A job that is open, or whose end could not be stored yet.
  struct Live : JobEntry {
    explicit Live(JobEntry entry) : JobEntry(std::move(entry)), spec(status.job()) {}

    Spec spec;
    v1::Outcome outcome;
    LinkSet lost_links;
    bool replan = false;
  };

  // These need the mutex held.
  Live* FindLive(const std::string& id);
  JobEntry Entry(const std::string& id);
  v1::JobStatus Describe(const JobEntry& job);
  void Advance();
  void TryToStart(Live& job, std::set<std::string>& busy);
  void ApplyLossPolicy(Live& job);
  void Launch(Live& job, v1::Plan plan);
  // To all members, or only to the one named and its neighbours.
  void SendPlan(Live& job, const std::string& around = "");
  void End(Live& job, v1::Outcome outcome);

  std::mutex mutex_;
  std::condition_variable changed_;
  Store store_;
  Roster roster_;
  // In the order of submission.
  std::list<Live> live_;
  bool stopping_ = false;
  std::thread timer_;
};

}  // namespace esdacd
