#include "coordinator/replan.h"

#include <numeric>

#include "common/base/error.h"
#include "common/graph/graph.h"
#include "common/graph/planner.h"
#include "coordinator/diagnosis.h"

namespace esdacd {
namespace {

// Adds one link from the first node's component to another; false if the graph is connected.
bool Bridge(v1::Graph& graph, const std::vector<int>& candidates, const LinkSet& lost_links) {
  const std::vector<int> distance = Distances(MakeAdjacency(graph), 0);
  if (std::ranges::count(distance, -1) == 0) return false;
  for (const int a : candidates) {
    for (const int b : candidates) {
      if (distance[a] >= 0 && distance[b] < 0 &&
          !lost_links.contains(std::minmax(graph.nodes(a), graph.nodes(b)))) {
        AddLink(graph, a, b);
        return true;
      }
    }
  }
  Fail("the remaining sites cannot all reach each other; {}", kLinkRemedies);
}

}  // namespace

v1::Plan Replan(const v1::Plan& plan, const std::set<std::string>& lost_sites,
                const LinkSet& lost_links) {
  v1::Graph graph;
  std::vector<int> rank;
  for (const v1::Member& member : plan.members()) {
    rank.push_back(lost_sites.contains(member.name()) ? -1 : graph.nodes_size());
    if (rank.back() >= 0) graph.add_nodes(member.name());
  }
  std::vector<bool> bereaved(graph.nodes_size());
  for (const v1::Edge& edge : plan.edges()) {
    const int a = rank[edge.link().a()];
    const int b = rank[edge.link().b()];
    if (a >= 0 && b >= 0 && !lost_links.contains(std::minmax(graph.nodes(a), graph.nodes(b)))) {
      AddLink(graph, a, b);
      graph.mutable_links()->rbegin()->set_delay(edge.link().delay());
      graph.mutable_links()->rbegin()->set_weight(edge.link().weight());
      continue;
    }
    if (a >= 0) bereaved[a] = true;
    if (b >= 0) bereaved[b] = true;
  }
  // Sites that lost a neighbour are joined first, since they are likely to be near each other.
  std::vector<int> candidates(graph.nodes_size());
  std::iota(candidates.begin(), candidates.end(), 0);
  std::ranges::stable_partition(candidates, [&](int node) { return bereaved[node]; });
  while (Bridge(graph, candidates, lost_links)) {
  }
  v1::Plan next = MakePlan(Spec(plan.job()), Simplify(graph), plan.revision());
  *next.mutable_warnings() = plan.warnings();
  next.set_job_id(plan.job_id());
  next.set_attempt(plan.attempt() + 1);
  *next.mutable_missing_sites() = plan.missing_sites();
  next.mutable_missing_sites()->Add(lost_sites.begin(), lost_sites.end());
  return next;
}

}  // namespace esdacd
