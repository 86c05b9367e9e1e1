#include "common/graph/rates.h"

#include "common/base/error.h"
#include "common/graph/schedule.h"
#include "common/graph/spectrum.h"

namespace esdacd {
namespace {

Vector Compliances(const v1::Plan& plan, const Vector& convexity) {
  const Draw draw = kSchedules.Parse(plan.job().schedule());
  const Adjacency adjacency = draw == Draw::kAll ? MakeAdjacency(GraphOf(plan)) : Adjacency();
  Vector compliances(plan.edges_size());
  for (int i = 0; i < plan.edges_size(); ++i) {
    const v1::Link& link = plan.edges(i).link();
    compliances[i] =
        (1 / convexity[link.a()] + 1 / convexity[link.b()]) * Crowding(draw, adjacency, link);
  }
  return compliances;
}

}  // namespace

Vector Couplings(const v1::Plan& plan, const Vector& convexity) {
  const Groups groups(plan);
  const Vector compliances = Compliances(plan, convexity);
  Vector couplings(plan.edges_size());
  for (int i = 0; i < plan.edges_size(); ++i) {
    const v1::Edge& edge = plan.edges(i);
    couplings[i] = Coupling(edge.link(), groups.Probability(edge.group()), compliances[i]);
  }
  return couplings;
}

v1::Rates ComputeRates(const v1::Plan& plan, const Vector& convexity, const Vector& smoothness) {
  v1::Rates rates;
  rates.set_dual_convexity(1);
  rates.set_dual_smoothness(1);
  if (plan.edges().empty()) return rates;
  const Groups groups(plan);
  const v1::Graph graph = GraphOf(plan);
  const Vector couplings = Couplings(plan, convexity);
  // For a group of several edges, the projector A⁺A is only known to be at most 1.
  const bool single_edges = groups.groups() == static_cast<size_t>(plan.edges_size());
  const Vector leverages =
      single_edges ? Leverages(graph, couplings) : Vector::Ones(plan.edges_size());
  const Vector compliances = Compliances(plan, convexity);
  double bound = 0;
  for (int i = 0; i < plan.edges_size(); ++i) {
    const double p = groups.Probability(plan.edges(i).group());
    bound = std::max(bound, leverages[i] * couplings[i] * compliances[i] / (p * p));
  }
  rates.set_dual_smoothness(bound);
  rates.set_dual_convexity(
      FindSlowestMode(graph, couplings, smoothness.cwiseSqrt().cwiseInverse()).eigenvalue);
  if (!(rates.dual_convexity() > 0)) {
    Reject("the links' weights, or the sites' scales, differ too much for double precision");
  }
  return rates;
}

}  // namespace esdacd
