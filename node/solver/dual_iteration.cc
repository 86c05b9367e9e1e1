#include "node/solver/dual_iteration.h"

#include <algorithm>

#include "common/graph/rates.h"

namespace esdacd {
namespace {

Dynamics Esdacd(const Network& network, int rank, const Conditioning& conditioning) {
  const double theta = ContractionRate(conditioning.rates);
  const double delta = theta * (1 - theta) / (1 + theta);
  Dynamics dynamics;
  dynamics.rate = theta;
  dynamics.mixing << 1 - theta, theta, delta, 1 - delta;
  for (Index link = 0; link < conditioning.compliance.size(); ++link) {
    const v1::Edge& edge = network.plan.edges(network.adjacency[rank][link].link);
    const double p = network.schedule.Probability(edge.group());
    const double compliance = conditioning.compliance[link];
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

// The two ends move to their mean, weighted by their rows. v is the velocity, of which every node
// keeps the share `momentum` in every round (Loizou and Richtarik 2018).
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

Dynamics MakeDynamics(const Network& network, int rank, const Conditioning& conditioning) {
  const Algorithm algorithm = network.spec.algorithm();
  if (network.size() == 1) return {};
  if (algorithm == Algorithm::kSsda) return Ssda(network.plan, conditioning);
  if (algorithm == Algorithm::kEsdacd) return Esdacd(network, rank, conditioning);
  return Gossip(network, conditioning, algorithm == Algorithm::kHeavyBall ? 0.5 : 0);
}

DualIteration::DualIteration(const Network& network, int rank, Channel& channel, Host& host,
                             Position& position)
    : network_(network), channel_(channel), host_(host), position_(position) {
  for (int link = 0; link < channel.links(); ++link) {
    const int edge = network.adjacency[rank][link].link;
    const uint32_t group = network.plan.edges(edge).group();
    const std::vector<int>& members = network.schedule.Members(group);
    const auto place = std::ranges::lower_bound(members, edge) - members.begin();
    duties_.push_back({group, static_cast<uint64_t>(place), link});
  }
  std::ranges::stable_sort(duties_, {}, &Duty::group);
}

void DualIteration::Configure(Dynamics dynamics, DualGradient gradient) {
  dynamics_ = std::move(dynamics);
  gradient_ = std::move(gradient);
}

void DualIteration::Restart(Index dimension) {
  v_ = y_ = z_ = Vector::Zero(dimension);
  mixed_round_ = position_.rounds;
  fresh_round_ = 0;
  first_gap_ = last_gap_ = 0;
}

bool DualIteration::Exhausted() const {
  const uint64_t limit = network_.job().max_updates();
  return limit > 0 && position_.updates >= limit;
}

void DualIteration::Mix(uint64_t rounds) {
  if (rounds == 0) return;
  mixed_round_ += rounds;
  Eigen::Matrix2d power = Eigen::Matrix2d::Identity();
  for (Eigen::Matrix2d square = dynamics_.mixing; rounds > 0; rounds /= 2, square *= square) {
    if (rounds % 2 == 1) power *= square;
  }
  for (Index j = 0; j < y_.size(); ++j) {
    const double v = v_[j];
    v_[j] = power(0, 0) * v + power(0, 1) * y_[j];
    y_[j] = power(1, 0) * v + power(1, 1) * y_[j];
  }
}

void DualIteration::Refresh() {
  if (std::exchange(fresh_round_, position_.rounds + 1) == position_.rounds + 1) return;
  Mix(position_.rounds - mixed_round_);
  gradient_(y_, z_);
  ++position_.gradients;
  host_.OnGradient();
}

Task<> DualIteration::RunUntil(uint64_t end) {
  const uint64_t limit = network_.job().max_updates();
  for (; position_.rounds < end && !Exhausted(); ++position_.rounds) {
    const uint32_t group = network_.schedule.GroupAt(position_.rounds);
    // The job's last round may be cut short, so that its limit is met exactly.
    uint64_t edges = network_.schedule.Members(group).size();
    if (limit > 0) edges = std::min(edges, limit - position_.updates);
    position_.updates += edges;
    const auto first = std::ranges::lower_bound(duties_, group, {}, &Duty::group);
    auto last = first;
    while (last != duties_.end() && last->group == group && last->place < edges) ++last;
    if (first == last) continue;

    Refresh();
    for (auto duty = first; duty != last; ++duty) {
      channel_.Send(duty->link, v1::Data::DUAL_GRADIENT, position_.rounds, z_);
    }
    Mix(1);
    for (auto duty = first; duty != last; ++duty) {
      const FramePtr frame =
          co_await channel_.Receive(duty->link, v1::Data::DUAL_GRADIENT, position_.rounds);
      const auto theirs = channel_.Values(duty->link, *frame, z_.size());
      const Eigen::Vector2d step = dynamics_.steps[duty->link];
      double squares = 0;
      for (Index j = 0; j < z_.size(); ++j) {
        const double difference = z_[j] - theirs[j];
        v_[j] -= step[0] * difference;
        y_[j] -= step[1] * difference;
        squares += difference * difference;
      }
      last_gap_ = std::sqrt(squares);
      if (first_gap_ == 0) first_gap_ = last_gap_;
      ++position_.own_updates;
    }
  }
  co_return Done();
}

void DualIteration::Visit(Archive& archive) {
  archive("v", v_);
  archive("y", y_);
  archive("z", z_);
  archive("mixed_round", mixed_round_);
  archive("fresh_round", fresh_round_);
  archive("first_gap", first_gap_);
  archive("last_gap", last_gap_);
}

}  // namespace esdacd
