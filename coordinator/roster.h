// The nodes that the coordinator knows, and the orders waiting for those that are connected.
#pragma once

#include <deque>
#include <map>

#include "common/base/clock.h"
#include "common/base/lock.h"
#include "coordinator/store.h"

namespace esdacd {

// One node's open stream. Guarded by the cluster's mutex.
struct Session {
  std::string name;
  std::deque<v1::Order> orders;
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

  // Null if another node, with another state folder, is connected under this name.
  std::shared_ptr<Session> Attach(v1::NodeInfo info);
  void Detach(Session& session);
  void Forget(const std::string& name);
  // Does nothing if the node is away: it is brought up to date when it returns.
  void Send(const std::string& name, const v1::Order& order);

  // A forgotten node counts as away since it was first asked for.
  const Member& Find(const std::string& name);
  // In sorted order.
  std::vector<std::string> Offering(const std::string& dataset, bool connected_only) const;
  v1::NodeList List() const;

 private:
  Store& store_;
  std::map<std::string, Member> members_;
};

}  // namespace esdacd
