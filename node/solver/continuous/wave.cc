#include "node/solver/continuous/wave.h"

namespace esdacd {

Wave::Wave(Tree& tree)
    : tree_(tree),
      channel_(tree.channel()),
      height_(std::max(1, channel_.network().height)),
      depth_(channel_.network().depths[channel_.rank()]) {}

void Wave::Send(int hop, uint64_t round) {
  if (hop == depth_) {
    for (const int child : tree_.children())
      channel_.Send(child, v1::Data::FROM_ROOT, round, Pack(order.parts()));
  }
  if (hop == 2 * height_ - depth_) {
    channel_.Send(tree_.parent(), v1::Data::TOWARDS_ROOT, round, Pack(reading.parts()),
                  reading.tallies);
    reading = {};
  }
}

Task<> Wave::Receive(int hop, uint64_t round) {
  if (hop == depth_ - 1) {
    const FramePtr frame = co_await channel_.Receive(tree_.parent(), v1::Data::FROM_ROOT, round);
    Unpack(channel_.Values(tree_.parent(), *frame, SizeOf(order.parts())).data(), order.parts());
  }
  if (hop != last_hop() - depth_) co_return Done();
  for (const int child : tree_.children()) {
    const FramePtr frame = co_await channel_.Receive(child, v1::Data::TOWARDS_ROOT, round);
    Accumulate(channel_.Values(child, *frame, SizeOf(reading.parts())).data(), reading.parts());
    reading.tallies += frame->data().record();
  }
  co_return Done();
}

void Wave::Visit(Archive& archive) {
  archive("check_order", order.parts());
  archive("check_loss", reading.evaluation.loss);
  archive("check_gradient", reading.evaluation.gradient);
  archive("check_drift", reading.evaluation.drift);
  archive("check_gap", reading.gap);
  archive("check_hessian", reading.hessian);
  archive("check_tallies", reading.tallies);
}

}  // namespace esdacd
