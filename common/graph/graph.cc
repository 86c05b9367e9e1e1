#include "common/graph/graph.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/random.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

// Generators list their links in an order for which greedy colouring needs few colours.
void AddPath(v1::Graph& graph, int n) {
  for (int i = 0; i + 1 < n; ++i) AddLink(graph, i, i + 1);
}

void AddRing(v1::Graph& graph, int n) {
  AddPath(graph, n);
  AddLink(graph, 0, n - 1);
}

void AddGrid(v1::Graph& graph, int n) {
  const int width = static_cast<int>(std::ceil(std::sqrt(n)));
  for (int i = 0; i + 1 < n; ++i) {
    if ((i + 1) % width != 0) AddLink(graph, i, i + 1);
  }
  for (int i = 0; i + width < n; ++i) AddLink(graph, i, i + width);
}

void AddComplete(v1::Graph& graph, int n) {
  if (int64_t{n} * (n - 1) / 2 > kMaxEdges) {
    Reject("a complete graph of {} nodes has over {} links; use expander", n, kMaxEdges);
  }
  for (int i = 0; i < n; ++i) {
    for (int j = i + 1; j < n; ++j) AddLink(graph, i, j);
  }
}

void AddHypercube(v1::Graph& graph, int n) {
  for (int bit = 1; bit < n; bit *= 2) {
    for (int i = 0; i < n; ++i) {
      if ((i & bit) != 0) AddLink(graph, i ^ bit, i);
    }
  }
}

// A ring and two random matchings. The graph depends on n alone, so firewall rules can be fixed.
void AddExpander(v1::Graph& graph, int n) {
  AddRing(graph, n);
  Random random(0, Purpose::kGraph);
  std::vector<int> order(n);
  std::iota(order.begin(), order.end(), 0);
  for (int matching = 0; matching < 2; ++matching) {
    random.Shuffle(order);
    for (int i = 0; i + 1 < n; i += 2) AddLink(graph, order[i], order[i + 1]);
  }
}

// Nodes are matched to sites by name if all names agree, and else in sorted order.
void AddCustom(v1::Graph& graph, const v1::Graph& custom) {
  const int n = graph.nodes_size();
  if (custom.nodes_size() != n) {
    Reject("the topology has {} nodes, but there are {} sites", custom.nodes_size(), n);
  }
  const auto sorted = [n](const v1::Graph& of) {
    std::vector<int> order(n);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order,
                             [&](int a, int b) { return NaturalLess(of.nodes(a), of.nodes(b)); });
    return order;
  };
  // Equal sets of names sort alike, so one rule serves both cases.
  const std::vector<int> theirs = sorted(custom);
  const std::vector<int> ours = sorted(graph);
  std::vector<int> site(n);
  for (int i = 0; i < n; ++i) site[theirs[i]] = ours[i];
  *graph.mutable_links() = Simplify(custom).links();
  for (v1::Link& link : *graph.mutable_links()) {
    link.set_a(site[link.a()]);
    link.set_b(site[link.b()]);
  }
}

double Delay(const v1::Link& link) { return link.delay() > 0 ? link.delay() : 1; }

}  // namespace

void AddLink(v1::Graph& graph, int a, int b) {
  v1::Link* link = graph.add_links();
  link->set_a(a);
  link->set_b(b);
}

Adjacency MakeAdjacency(const v1::Graph& graph) {
  Adjacency adjacency(graph.nodes_size());
  for (int i = 0; i < graph.links_size(); ++i) {
    const v1::Link& link = graph.links(i);
    adjacency[link.a()].push_back({static_cast<int>(link.b()), i});
    adjacency[link.b()].push_back({static_cast<int>(link.a()), i});
  }
  return adjacency;
}

std::vector<int> Distances(const Adjacency& adjacency, int start) {
  std::vector<int> distance(adjacency.size(), -1);
  std::vector<int> queue = {start};
  distance[start] = 0;
  for (size_t i = 0; i < queue.size(); ++i) {
    for (const Neighbour& next : adjacency[queue[i]]) {
      if (distance[next.node] >= 0) continue;
      distance[next.node] = distance[queue[i]] + 1;
      queue.push_back(next.node);
    }
  }
  return distance;
}

int Centre(const Adjacency& adjacency) {
  // Each search bounds every node's reach from below, which points to the next one to try.
  std::vector<int> bound(adjacency.size());
  std::pair<int, int> best(adjacency.size(), 0);
  for (int search = 0; search < 16; ++search) {
    const int node = static_cast<int>(std::ranges::min_element(bound) - bound.begin());
    const std::vector<int> distance = Distances(adjacency, node);
    const auto farthest = std::ranges::max_element(distance);
    best = std::min(best, {*farthest, node});
    const std::vector<int> back =
        Distances(adjacency, static_cast<int>(farthest - distance.begin()));
    for (size_t i = 0; i < bound.size(); ++i) bound[i] = std::max({bound[i], distance[i], back[i]});
  }
  return best.second;
}

v1::Graph BuildGraph(const v1::Job& job, const std::vector<std::string>& sites) {
  v1::Graph graph;
  graph.mutable_nodes()->Add(sites.begin(), sites.end());
  const int n = graph.nodes_size();
  const std::string& name = job.topology();
  if (name == "custom") {
    AddCustom(graph, job.graph());
  } else if (name == "ring") {
    AddRing(graph, n);
  } else if (name == "path") {
    AddPath(graph, n);
  } else if (name == "grid") {
    AddGrid(graph, n);
  } else if (name == "star") {
    for (int i = 1; i < n; ++i) AddLink(graph, 0, i);
  } else if (name == "hypercube") {
    AddHypercube(graph, n);
  } else if (name == "complete" || n <= 4) {
    AddComplete(graph, n);
  } else {
    AddExpander(graph, n);
  }
  return Simplify(graph);
}

v1::Graph Simplify(const v1::Graph& graph) {
  const auto n = static_cast<uint32_t>(graph.nodes_size());
  if (n == 0 || n > kMaxSimulatedNodes || graph.links_size() > kMaxEdges) {
    Reject("a topology needs 1 to {} nodes and at most {} links", kMaxSimulatedNodes, kMaxEdges);
  }
  v1::Graph simple;
  *simple.mutable_nodes() = graph.nodes();
  std::map<std::pair<uint32_t, uint32_t>, v1::Link*> seen;
  for (const v1::Link& link : graph.links()) {
    if (link.a() >= n || link.b() >= n) Reject("a link of the topology has an unknown end");
    for (const double value : {link.delay(), link.weight(), link.mu()}) {
      if (value != 0 && !(value >= 1e-12 && value <= 1e12)) {
        Reject("the link {} - {} has a delay, weight or mu of {}; it must lie in 1e-12 to 1e12",
               graph.nodes(static_cast<int>(link.a())), graph.nodes(static_cast<int>(link.b())),
               value);
      }
    }
    if (link.a() == link.b()) continue;
    v1::Link*& kept = seen[{std::min(link.a(), link.b()), std::max(link.a(), link.b())}];
    if (kept != nullptr && kept->delay() <= Delay(link)) continue;
    if (kept == nullptr) kept = simple.add_links();
    *kept = link;
    kept->set_delay(Delay(link));
  }
  const std::vector<int> distance = Distances(MakeAdjacency(simple), 0);
  if (const auto lost = std::ranges::find(distance, -1); lost != distance.end()) {
    Reject("the topology is disconnected: no path leads from {} to {}; add a link", graph.nodes(0),
           graph.nodes(static_cast<int>(lost - distance.begin())));
  }
  return simple;
}

std::vector<int> ColourLinks(const v1::Graph& graph, const std::vector<int>& classes) {
  struct Palette {
    std::set<int> taken;
    int first_free = 0;
  };
  std::map<std::pair<int, uint32_t>, Palette> palettes;
  std::map<std::pair<int, int>, int> numbers;
  std::vector<int> colours;
  for (int i = 0; i < graph.links_size(); ++i) {
    Palette& a = palettes[{classes[i], graph.links(i).a()}];
    Palette& b = palettes[{classes[i], graph.links(i).b()}];
    int colour = std::max(a.first_free, b.first_free);
    while (a.taken.contains(colour) || b.taken.contains(colour)) ++colour;
    for (Palette* end : {&a, &b}) {
      end->taken.insert(colour);
      while (end->taken.erase(end->first_free) > 0) ++end->first_free;
    }
    colours.push_back(numbers.try_emplace({classes[i], colour}, numbers.size()).first->second);
  }
  return colours;
}

}  // namespace esdacd
