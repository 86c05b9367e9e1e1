#include "coordinator/roster.h"

#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/service/log.h"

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

Roster::Roster(Store& store) : store_(store) {
  for (const v1::NodeInfo& info : store.LoadNodes()) {
    members_[info.name()].info = info;
    MarkAway(members_[info.name()]);
  }
}

std::shared_ptr<Session> Roster::Attach(v1::NodeInfo info) {
  if (!members_.contains(info.name()) && members_.size() >= kMaxNodes) {
    Reject("the coordinator already knows {} nodes, the limit", kMaxNodes);
  }
  Member& member = members_[info.name()];
  if (member.session && member.info.instance() != info.instance()) return nullptr;
  MarkAway(member);
  info.set_connected(true);
  info.set_since(UnixTime());
  member.info = std::move(info);
  member.session = std::make_shared<Session>();
  member.session->name = member.info.name();
  member.session->orders.emplace_back();
  Log(Level::kInfo, "node {} attached from {}", member.info.name(), member.info.address());
  try {
    store_.SaveNode(member.info);
  } catch (const Error& error) {
    Log(Level::kError, "{}", error.what());
  }
  return member.session;
}

void Roster::Detach(Session& session) {
  if (session.closed) return;
  Log(Level::kInfo, "node {} is away", session.name);
  MarkAway(members_.at(session.name));
}

void Roster::Forget(const std::string& name) {
  const auto found = members_.find(name);
  if (found == members_.end()) Reject("no node is named '{}'", name);
  if (found->second.session) Reject("the node {} is connected; stop it first", name);
  store_.DeleteNode(name);
  members_.erase(found);
}

void Roster::Send(const std::string& name, const v1::Order& order) {
  if (const std::shared_ptr<Session>& session = Find(name).session) {
    session->orders.push_back(order);
    session->changed.notify_all();
  }
}

const Roster::Member& Roster::Find(const std::string& name) {
  const auto [entry, is_new] = members_.try_emplace(name);
  if (is_new) {
    entry->second.info.set_name(name);
    MarkAway(entry->second);
  }
  return entry->second;
}

std::vector<std::string> Roster::Offering(const std::string& dataset, bool connected_only) const {
  std::vector<std::string> names;
  for (const auto& [name, member] : members_) {
    const bool offers = std::ranges::count(member.info.datasets(), dataset) > 0;
    if (offers && (member.session || !connected_only)) names.push_back(name);
  }
  std::ranges::sort(names, NaturalLess);
  return names;
}

v1::NodeList Roster::List() const {
  v1::NodeList list;
  for (const auto& [name, member] : members_) *list.add_nodes() = member.info;
  std::sort(list.mutable_nodes()->pointer_begin(), list.mutable_nodes()->pointer_end(),
            [](auto* a, auto* b) { return NaturalLess(a->name(), b->name()); });
  return list;
}

}  // namespace esdacd
