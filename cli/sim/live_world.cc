#include "cli/sim/live_world.h"

namespace esdacd {
namespace {

constexpr double kBeatDelays = 20;  // In the slowest link's delay.

}  // namespace

LiveWorld::LiveWorld(const Network& network, std::vector<Member> all, double forget_after,
                     uint64_t seed)
    : members(std::move(all)),
      slowdowns(network.plan.edges_size(), 1),
      network_(network),
      random_(seed, Purpose::kFaults),
      nodes_(network.size()),
      alarms_(network.size(), INFINITY),
      arrivals_(2 * static_cast<size_t>(network.plan.edges_size())) {
  double slowest = network.size() == 1 ? 1 : 0;
  for (const v1::Edge& edge : network.plan.edges())
    slowest = std::max(slowest, edge.link().delay());
  options_ = {.tolerance = network.job().tolerance(),
              .forget_after = forget_after,
              .beat = kBeatDelays * slowest,
              .least_patience = slowest};
  for (int rank = 0; rank < network.size(); ++rank) Start(rank);
}

bool LiveWorld::AtRest() const {
  return std::ranges::all_of(nodes_, [](const auto& node) { return !node || node->rests(); });
}

void LiveWorld::Start(int rank) {
  const Member& member = members[rank];
  member.problem->sites = network_.size();
  nodes_[rank] = std::make_unique<live::Node>(*member.problem, network_, rank, options_,
                                              random_.Bits() | 1, member.rows, member.disk,
                                              std::bind_front(&LiveWorld::Send, this, rank));
  Run(rank);
}

void LiveWorld::Revise(int rank, uint64_t rows) {
  members[rank].rows = rows;
  if (!nodes_[rank]) return;
  nodes_[rank]->Revise(rows);
  Run(rank);
}

void LiveWorld::Send(int rank, int link, v1::LiveFrame frame) {
  const auto [other, edge] = network_.adjacency[rank][link];
  ++frames_;
  if (blocked(rank, other) || (loss > 0 && random_.Uniform() < loss)) return;
  const double delay = slowdowns[edge] * network_.plan.edges(edge).link().delay() *
                       (exponential ? random_.Exponential() : 1);
  double& arrival = arrivals_[2 * edge + (rank < other ? 0 : 1)];
  arrival = std::max(arrival, now_ + delay);
  const std::vector<Neighbour>& theirs = network_.adjacency[other];
  events_.push(
      {arrival, ++numbered_, other,
       static_cast<int>(std::ranges::find(theirs, rank, &Neighbour::node) - theirs.begin()),
       std::make_shared<v1::LiveFrame>(std::move(frame))});
}

void LiveWorld::Run(int rank) {
  const double due = nodes_[rank]->Run(now_);
  if (due >= alarms_[rank]) return;
  alarms_[rank] = std::max(due, now_);
  events_.push({alarms_[rank], ++numbered_, rank});
}

void LiveWorld::Advance(double duration) {
  const double end = now_ + duration;
  while (!events_.empty() && events_.top().time <= end) {
    const Event event = events_.top();
    events_.pop();
    now_ = event.time;
    if (!event.frame && event.time != alarms_[event.rank]) continue;
    if (!event.frame) alarms_[event.rank] = INFINITY;
    if (!nodes_[event.rank]) continue;
    if (event.frame) nodes_[event.rank]->Receive(event.link, *event.frame, now_);
    Run(event.rank);
  }
  now_ = end;
}

}  // namespace esdacd
