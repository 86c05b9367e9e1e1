// The nodes that the coordinator knows, and the orders waiting for those that are connected.
#pragma once

#include <absl/container/flat_hash_set.h>

#include <deque>
#include <map>
#include <set>

#include "common/base/clock.h"
#include "common/base/lock.h"
#include "coordinator/store.h"

namespace esdacd {

// One node's open stream. Guarded by the cluster's mutex.
struct Session {
  // Replaces any order about the same job that still waits, so the queue has one for each job.
  void Queue(const v1::Order& order);

  std::string name;
  // Release 1.0.0 would take one for a new registration.
  bool takes_heartbeats = false;
  std::deque<v1::Order> orders;
  // Jobs that it has been told to stop. Its reports about them are from before it heard.
  absl::flat_hash_set<std::string> stopped;
  bool closed = false;
  Signal changed;
};

// Not thread-safe.
class Roster {
 public:
  struct Member {
    v1::NodeInfo info;
    std::shared_ptr<Session> session;
    // By SteadyTime.
    absl::Duration away_since;
  };

  explicit Roster(Store& store);

  // The other process that is connected under this node's name, if any.
  const Member* Rival(const v1::NodeInfo& info) const;
  // In place of any earlier session.
  std::shared_ptr<Session> Attach(v1::NodeInfo info);
  // Stores the nodes that have attached, or leaves them for the next call.
  void Save();
  bool stored() const { return unsaved_.empty(); }
  void Detach(Session& session);
  void NoteRenewal(const std::string& name, double expiry);
  void Forget(const std::string& name);
  // Does nothing if the node is away: it is brought up to date when it returns.
  void Send(const std::string& name, const v1::Order& order);

  // A forgotten node counts as away since it was first asked for.
  const Member& Find(const std::string& name);
  // In sorted order.
  v1::NodeList List() const;

 private:
  Store& store_;
  std::map<std::string, Member> members_;
  std::set<std::string> unsaved_;
  bool failing_ = false;
};

}  // namespace esdacd
