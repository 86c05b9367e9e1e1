#include "node/solver/dual_iteration.h"

#include <algorithm>

namespace esdacd {

DualIteration::DualIteration(Channel& channel, Progress& progress)
    : network_(channel.network()),
      channel_(channel),
      progress_(progress),
      position_(progress.position) {
  for (int link = 0; link < channel.links(); ++link) {
    const int edge = channel.neighbour(link).link;
    const uint32_t group = network_.plan.edges(edge).group();
    const std::vector<int>& members = network_.schedule.Members(group);
    const auto place = std::ranges::lower_bound(members, edge) - members.begin();
    duties_.push_back({group, static_cast<uint64_t>(place), link});
  }
  std::ranges::stable_sort(duties_, {}, &Duty::group);
}

void DualIteration::Configure(Update update, const Conditioning& conditioning,
                              DualGradient gradient, LinkWeight weight) {
  dynamics_ = MakeDynamics(update, network_, channel_.rank(), conditioning);
  gradient_ = std::move(gradient);
  weight_ = std::move(weight);
}

void DualIteration::Restart(const Vector& dual) {
  v_ = y_ = dual;
  z_ = Vector::Zero(dual.size());
  mixed_round_ = position_.rounds;
  fresh_round_ = 0;
  first_gap_ = last_gap_ = 0;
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
  progress_.CountDualGradient();
}

Task<> DualIteration::RunUntil(uint64_t end) {
  while (position_.rounds < end && network_.size() > 1 && !progress_.Exhausted()) {
    progress_.checkpoints.SaveIfDue();
    for (const Duty& duty : BeginRound()) {
      const FramePtr theirs = co_await Await(duty.link);
      Step(duty.link, *theirs);
    }
    EndRound();
    progress_.checkpoints.SaveIfDue();
  }
}

std::span<const DualIteration::Duty> DualIteration::BeginRound() {
  const uint32_t group = network_.schedule.GroupAt(position_.rounds);
  // The job's last round may be cut short, so that its limit is met exactly.
  const uint64_t edges =
      std::min<uint64_t>(network_.schedule.Members(group).size(), progress_.UpdatesLeft());
  position_.updates += edges;
  const auto first = std::ranges::lower_bound(duties_, group, {}, &Duty::group);
  auto last = first;
  while (last != duties_.end() && last->group == group && last->place < edges) ++last;
  if (first == last) return {};

  Refresh();
  for (auto duty = first; duty != last; ++duty) {
    channel_.Send(duty->link, v1::Data::DUAL_GRADIENT, position_.rounds, z_);
  }
  Mix(1);
  return {first, last};
}

void DualIteration::Step(int link, const v1::Frame& theirs) {
  difference_ = z_ - channel_.Values(link, theirs, z_.size());
  last_gap_ = difference_.norm();
  if (first_gap_ == 0) first_gap_ = last_gap_;
  if (weight_) weight_(link, difference_);
  v_ -= dynamics_.steps[link][0] * difference_;
  y_ -= dynamics_.steps[link][1] * difference_;
  ++position_.own_updates;
}

void DualIteration::EndRound() {
  ++position_.rounds;
  progress_.checkpoints.Count(1);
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
