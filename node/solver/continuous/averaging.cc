#include "node/solver/continuous/averaging.h"

namespace esdacd {

Averaging::Averaging(Channel& channel) : channel_(channel) {
  const Network& network = channel.network();
  for (int link = 0; link < channel.links(); ++link) {
    const auto [other, edge] = network.adjacency[channel.rank()][link];
    if (network.plan.edges(edge).slow()) continue;
    const size_t degree =
        std::max(network.fast_links[channel.rank()].size(), network.fast_links[other].size());
    shares_.push_back({link, 1 / static_cast<double>(1 + degree)});
    own_weight_ -= shares_.back().weight;
  }
}

void Averaging::Begin(const Matrix& hessian) {
  packed_ = PackLower(hessian);
  passes_left_ = channel_.network().height;
}

void Averaging::Send(uint64_t round) {
  for (const Share& share : shares_) channel_.Send(share.link, v1::Data::CURVATURE, round, packed_);
}

Task<> Averaging::Receive(uint64_t round) {
  packed_ *= own_weight_;
  for (const Share& share : shares_) {
    const FramePtr frame = co_await channel_.Receive(share.link, v1::Data::CURVATURE, round);
    packed_ += share.weight * channel_.Values(share.link, *frame, packed_.size());
  }
  --passes_left_;
  co_return Done();
}

void Averaging::Visit(Archive& archive) {
  archive("averaged", packed_);
  archive("passes_left", passes_left_);
}

}  // namespace esdacd
