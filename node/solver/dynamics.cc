#include "node/solver/dynamics.h"

#include "common/graph/rates.h"

namespace esdacd {
namespace {

// As in the paper's experiments.
constexpr double kHeavyBallMomentum = 0.5;

Dynamics Esdacd(const Network& network, int rank, const Conditioning& conditioning) {
  const double theta = ContractionRate(conditioning.rates);
  const double delta = theta * (1 - theta) / (1 + theta);
  Dynamics dynamics;
  dynamics.rate = theta;
  dynamics.mixing << 1 - theta, theta, delta, 1 - delta;
  for (Index link = 0; link < conditioning.compliance.size(); ++link) {
    const v1::Edge& edge = network.plan.edges(network.adjacency[rank][link].link);
    const double p = network.schedule.Probability(edge.group());
    const double compliance = conditioning.compliance[link] *
                              Crowding(network.schedule.draw(), network.adjacency, edge.link());
    const double mu2 = Coupling(edge.link(), p, compliance);
    const double eta =
        (1 / (mu2 * compliance) + 1 / (p * conditioning.rates.dual_smoothness())) / (1 + theta);
    dynamics.steps.emplace_back(theta * mu2 / (p * conditioning.rates.dual_convexity()), mu2 * eta);
  }
  return dynamics;
}

// Scaman et al. 2017: Nesterov's method on the dual, with v as the sequence before momentum.
Dynamics Ssda(const v1::Plan& plan, const Conditioning& conditioning) {
  const double step = conditioning.least_convexity / plan.largest_eigenvalue();
  Dynamics dynamics;
  dynamics.rate = std::sqrt(step * plan.connectivity() / conditioning.greatest_smoothness);
  const double momentum = (1 - dynamics.rate) / (1 + dynamics.rate);
  dynamics.mixing << 0, 1, -momentum, 1 + momentum;
  dynamics.steps.assign(conditioning.compliance.size(), {step, (1 + momentum) * step});
  return dynamics;
}

// The two ends move to their mean, weighted by their convexities. v is the velocity, of which every
// node keeps the share `momentum` in every round (Loizou and Richtarik 2018).
Dynamics Gossip(const Network& network, const Conditioning& conditioning, double momentum) {
  Dynamics dynamics;
  dynamics.rate = network.plan.connectivity() / static_cast<double>(2 * network.schedule.groups()) *
                  conditioning.least_convexity / conditioning.greatest_smoothness;
  dynamics.mixing << momentum, 0, momentum, 1;
  for (const double compliance : conditioning.compliance) {
    dynamics.steps.emplace_back(1 / compliance, 1 / compliance);
  }
  return dynamics;
}

}  // namespace

Conditioning NominalConditioning(const Network& network, int links, double condition) {
  Conditioning conditioning{network.plan.unit_rates(), 1, condition, Vector::Constant(links, 2)};
  conditioning.rates.set_dual_convexity(conditioning.rates.dual_convexity() / condition);
  return conditioning;
}

Dynamics MakeDynamics(Update update, const Network& network, int rank,
                      const Conditioning& conditioning) {
  if (network.size() == 1) return {};
  switch (update) {
    case Update::kEsdacd:
      return Esdacd(network, rank, conditioning);
    case Update::kSsda:
      return Ssda(network.plan, conditioning);
    case Update::kGossip:
      return Gossip(network, conditioning, 0);
    case Update::kHeavyBall:
      return Gossip(network, conditioning, kHeavyBallMomentum);
    case Update::kNone:
    case Update::kMsda:
    case Update::kTracking:
    case Update::kNids:
    case Update::kAdmm:
      break;
  }
  Fail("this method has no dual iteration");
}

}  // namespace esdacd
