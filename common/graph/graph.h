// Communication graphs: their connectivity and their colouring.
#pragma once

#include <string>
#include <vector>

#include "esdacd/v1/job.pb.h"

namespace esdacd {

class Spec;

struct Neighbour {
  int node;
  int link;
};
using Adjacency = std::vector<std::vector<Neighbour>>;

void AddLink(v1::Graph& graph, int a, int b);
v1::Graph GraphOf(const v1::Plan& plan);
Adjacency MakeAdjacency(const v1::Graph& graph);
// Without the edges that the plan marks as slow.
Adjacency FastLinks(const v1::Plan& plan);
// Links from `start` to each node; -1 where there is no path.
std::vector<int> Distances(const Adjacency& adjacency, int start);
// A node from which the farthest one is near.
int Centre(const Adjacency& adjacency);

// Rejects a graph for a masked job if one site alone could cut others off, and so learn their sum.
void CheckMaskable(const Spec& spec, const v1::Graph& graph);

// Checks every link, drops loops, merges parallel links and rejects a disconnected graph.
v1::Graph Simplify(const v1::Graph& graph);

// A colour for each link, such that links of one colour share no node and have the same class.
std::vector<int> ColourLinks(const v1::Graph& graph, const std::vector<int>& classes);

}  // namespace esdacd
