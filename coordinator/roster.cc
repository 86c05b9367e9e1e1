#include "coordinator/roster.h"

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/job/compatibility.h"
#include "common/service/log.h"
#include "common/service/tls/certificate_watch.h"
#include "common/service/tls/revocation.h"

namespace esdacd {
namespace {

void MarkAway(Roster::Member& member) {
  if (member.session) {
    member.session->closed = true;
    member.session->changed.notify_all();
  }
  member.session.reset();
  member.info.set_connected(false);
  member.info.set_since(UnixTime());
  member.away_since = SteadyTime();
}

}  // namespace

void Session::Queue(const v1::Order& order) {
  const auto job_of = [](const v1::Order& of) {
    return of.has_plan() ? of.plan().job_id() : of.stop();
  };
  std::erase_if(orders, [&](const v1::Order& old) { return job_of(old) == job_of(order); });
  // A node that reads nothing is cut off, and brought up to date if it returns.
  closed = closed || orders.size() > 2 * kMaxQueuedJobs;
  if (stopped.size() > kMaxQueuedJobs) stopped.clear();
  if (order.has_plan()) {
    stopped.erase(job_of(order));
  } else {
    stopped.insert(job_of(order));
  }
  if (!closed) orders.push_back(order);
  changed.notify_all();
}

Roster::Roster(Store& store) : store_(store) {
  for (const v1::NodeInfo& info : store.LoadNodes()) {
    members_[info.name()].info = info;
    MarkAway(members_[info.name()]);
  }
}

const Roster::Member* Roster::Rival(const v1::NodeInfo& info) const {
  const auto found = members_.find(info.name());
  if (found == members_.end() || !found->second.session) return nullptr;
  const v1::NodeInfo& holder = found->second.info;
  return holder.instance() == info.instance() && holder.process() == info.process()
             ? nullptr
             : &found->second;
}

std::shared_ptr<Session> Roster::Attach(v1::NodeInfo info) {
  if (!members_.contains(info.name()) && members_.size() >= kMaxNodes) {
    Reject("the coordinator already knows {} nodes, the limit", kMaxNodes);
  }
  Member& member = members_[info.name()];
  MarkAway(member);
  info.set_connected(true);
  info.set_since(UnixTime());
  member.info = std::move(info);
  member.session = std::make_shared<Session>();
  member.session->name = member.info.name();
  member.session->takes_heartbeats = member.info.has_release();
  member.session->orders.emplace_back();
  Log(Level::kInfo, "node {} attached from {}", member.info.name(), member.info.address());
  unsaved_.insert(member.info.name());
  return member.session;
}

void Roster::Save() {
  try {
    for (; !unsaved_.empty(); unsaved_.erase(unsaved_.begin()))
      store_.SaveNode(Find(*unsaved_.begin()).info);
    failing_ = false;
  } catch (const StoreError& error) {
    if (!std::exchange(failing_, true)) Log(Level::kError, "{}; trying again", error.what());
  }
}

void Roster::Detach(Session& session) {
  const auto found = members_.find(session.name);
  if (found == members_.end() || found->second.session.get() != &session) return;
  Log(Level::kInfo, "node {} is away", session.name);
  MarkAway(found->second);
}

void Roster::NoteRenewal(const std::string& name, double expiry) {
  if (!members_.contains(name)) return;
  members_[name].info.set_certificate_expires(expiry);
  unsaved_.insert(name);
}

void Roster::Forget(const std::string& name) {
  const auto found = members_.find(name);
  if (found == members_.end()) Reject("no node is named '{}'; see `esdacd nodes`", name);
  if (found->second.session) Reject("the node {} is connected; stop it first", name);
  store_.DeleteNode(name);
  unsaved_.erase(name);
  members_.erase(found);
}

void Roster::Send(const std::string& name, const v1::Order& order) {
  if (const std::shared_ptr<Session>& session = Find(name).session) session->Queue(order);
}

const Roster::Member& Roster::Find(const std::string& name) {
  const auto [entry, is_new] = members_.try_emplace(name);
  if (is_new) {
    entry->second.info.set_name(name);
    MarkAway(entry->second);
  }
  return entry->second;
}

v1::NodeList Roster::List() const {
  v1::NodeList list;
  *list.mutable_coordinator() = ThisRelease();
  list.set_coordinator_certificate_expires(OwnExpiry());
  list.set_revocation_list_problem(Printable(RevocationTrouble()));
  for (const auto& [name, member] : members_) *list.add_nodes() = member.info;
  std::sort(list.mutable_nodes()->pointer_begin(), list.mutable_nodes()->pointer_end(),
            [](auto* a, auto* b) { return NaturalLess(a->name(), b->name()); });
  return list;
}

}  // namespace esdacd
