#include "common/graph/planner.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/base/error.h"
#include "common/graph/graph.h"
#include "common/graph/rates.h"
#include "common/graph/schedule.h"
#include "common/graph/spectrum.h"

namespace esdacd {
namespace {

constexpr double kLeastPreference = 1e-4;  // Even the slowest link is drawn now and then.
// Enough to time a plan to a few percent, within a second.
constexpr int kTimedUpdates = 4'000'000;
// Links whose preferences differ by more than this factor get different colours.
constexpr double kClassWidth = 3;
constexpr double kMostTickets = 1 << 20;

bool UsesAllLinks(const Spec& spec) {
  return spec.algorithm().needs_all_links || spec.schedule() == Draw::kAll;
}

std::vector<int> GroupLinks(const Spec& spec, const v1::Graph& graph, const Vector& preference) {
  std::vector<int> groups(graph.links_size());
  if (UsesAllLinks(spec)) return groups;
  if (spec.schedule() == Draw::kEdges) {
    std::iota(groups.begin(), groups.end(), 0);
    return groups;
  }
  for (int i = 0; i < graph.links_size(); ++i) {
    groups[i] = static_cast<int>(-std::log(preference[i]) / std::log(kClassWidth));
  }
  return ColourLinks(graph, groups);
}

// In a shuffled turn, each group has a round whether it uses it or not.
uint64_t IdleTickets(const v1::Plan& plan) {
  std::vector<uint64_t> tickets;
  for (const v1::Edge& edge : plan.edges()) {
    if (edge.group() == tickets.size()) tickets.push_back(edge.tickets());
  }
  if (tickets.empty()) return 0;
  return tickets.size() * std::ranges::max(tickets) - std::reduce(tickets.begin(), tickets.end());
}

// Draws each link about in proportion to its preference.
void SetSampling(const Spec& spec, v1::Plan& plan, const v1::Graph& graph, Vector preference) {
  preference /= Largest(preference);
  const std::vector<int> groups = GroupLinks(spec, graph, preference);
  std::vector<double> sum(groups.size());
  std::vector<double> count(groups.size());
  for (int i = 0; i < graph.links_size(); ++i) {
    sum[groups[i]] += preference[i];
    ++count[groups[i]];
  }
  const double scale = (preference.array() == 1).all() ? 1 : kMostTickets;
  plan.clear_edges();
  for (int i = 0; i < graph.links_size(); ++i) {
    v1::Edge* edge = plan.add_edges();
    *edge->mutable_link() = graph.links(i);
    edge->set_group(groups[i]);
    edge->set_tickets(std::max(1L, std::lround(scale * sum[groups[i]] / count[groups[i]])));
  }
  if (spec.schedule() == Draw::kShuffled) plan.set_idle_tickets(IdleTickets(plan));
  const Vector ones = Vector::Ones(graph.nodes_size());
  *plan.mutable_unit_rates() = ComputeRates(plan, ones, ones);
}

// A slow link that can be bypassed should be nearly shunned, and a slow bridge not at all. So
// several powers of the delay are tried, and the one with the best rate per unit of time is kept.
void AvoidSlowLinks(const Spec& spec, v1::Plan& plan, const v1::Graph& graph,
                    const Vector& delays) {
  const auto speed = [&](const v1::Plan& of) {
    return ContractionRate(of.unit_rates()) / TimePerRound(spec, of);
  };
  double best = speed(plan);
  v1::Plan candidate = plan;
  for (const double power : {0.5, 1.0, 1.5, 2.0}) {
    SetSampling(spec, candidate, graph,
                (delays / delays.minCoeff()).array().pow(-power).max(kLeastPreference));
    if (const double found = speed(candidate); found > best) {
      best = found;
      plan = candidate;
    }
  }
}

// Marks the links that are much slower than any that the graph needs to hold together.
void MarkSlowLinks(v1::Plan& plan, Vector delays) {
  const auto mark_above = [&](double limit) {
    for (v1::Edge& edge : *plan.mutable_edges()) edge.set_slow(edge.link().delay() > limit);
  };
  std::sort(delays.begin(), delays.end());
  const double needed = *std::partition_point(delays.begin(), delays.end(), [&](double limit) {
    mark_above(limit);
    return std::ranges::min(Distances(FastLinks(plan), 0)) < 0;
  });
  mark_above(kClassWidth * needed);
}

}  // namespace

v1::Plan MakePlan(const Spec& spec, const v1::Graph& graph, uint32_t revision) {
  CheckMaskable(spec, graph);
  v1::Plan plan;
  plan.set_revision(revision);
  *plan.mutable_job() = spec.job();
  for (const std::string& name : graph.nodes()) plan.add_members()->set_name(name);
  const int links = graph.links_size();
  Vector weights(links);
  Vector delays(links);
  for (int i = 0; i < links; ++i) {
    weights[i] = graph.links(i).weight() > 0 ? graph.links(i).weight() : 1;
    delays[i] = graph.links(i).delay();
  }
  const bool weighted = std::ranges::any_of(graph.links(), [](auto& l) { return l.weight() > 0; });
  const auto with_mu = std::ranges::count_if(graph.links(), [](auto& l) { return l.mu() > 0; });
  if (with_mu != 0 && with_mu != links) Reject("give mu for every link of the topology, or none");
  const bool drawn = spec.schedule() != Draw::kCyclic && spec.schedule() != Draw::kAll &&
                     spec.sampling() == Sampling::kAuto;
  SetSampling(spec, plan, graph, drawn ? weights : Vector::Ones(links));
  if (links == 0) return plan;
  if (drawn && !weighted && spec.algorithm().update == Update::kEsdacd &&
      delays.minCoeff() < Largest(delays)) {
    AvoidSlowLinks(spec, plan, graph, delays);
  }
  if (revision > 0 && spec.sampling() == Sampling::kAuto) MarkSlowLinks(plan, delays);
  plan.set_root(Centre(FastLinks(plan)));
  plan.set_connectivity(
      FindSlowestMode(graph, Vector::Ones(links), Vector::Ones(graph.nodes_size())).eigenvalue);
  plan.set_largest_eigenvalue(LargestEigenvalue(graph));
  return plan;
}

double TimePerRound(const Spec& spec, const v1::Plan& plan) {
  if (plan.edges().empty()) return 0;
  const Schedule schedule(plan);
  const uint64_t rounds =
      schedule.groups() * std::clamp(kTimedUpdates / plan.edges_size(), 20, 1000);
  std::vector<double> clock(plan.members_size());
  for (uint64_t round = 0; round < rounds; ++round) {
    double slowest = 0;
    for (const int edge : schedule.Members(schedule.GroupAt(round))) {
      const v1::Link& link = plan.edges(edge).link();
      clock[link.a()] = clock[link.b()] = std::max(clock[link.a()], clock[link.b()]) + link.delay();
      slowest = std::max(slowest, link.delay());
    }
    if (UsesAllLinks(spec)) return slowest;
  }
  return std::ranges::max(clock) / static_cast<double>(rounds);
}

}  // namespace esdacd
