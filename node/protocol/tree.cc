#include "node/protocol/tree.h"

#include "common/base/error.h"

namespace esdacd {

Tree::Tree(const Network& network, int rank, Channel& channel, const uint64_t& round)
    : channel_(channel), round_(round) {
  for (int link = 0; link < channel.links(); ++link) {
    const int other = network.adjacency[rank][link].node;
    if (network.parents[rank] == other) parent_ = link;
    if (network.parents[other] == rank) children_.push_back(link);
  }
}

Task<Vector> Tree::Sum(Vector ours, Index maxima) {
  const Index sums = ours.size() - maxima;
  for (const int child : children_) {
    const FramePtr frame = co_await channel_.Receive(child, v1::Data::TOWARDS_ROOT, round_);
    const auto theirs = channel_.Values(child, *frame, ours.size());
    ours.head(sums) += theirs.head(sums);
    ours.tail(maxima) = ours.tail(maxima).cwiseMax(theirs.tail(maxima));
  }
  if (!is_root()) channel_.Send(parent_, v1::Data::TOWARDS_ROOT, round_, ours);
  co_return ours;
}

Task<Vector> Tree::Announce(Vector values, Index size) {
  std::vector<Index> sizes(1, size + 1);
  const Vector got = co_await AnnounceOneOf(Concatenate(Scalars(0), values), std::move(sizes));
  co_return got.tail(size);
}

Task<Vector> Tree::AnnounceOneOf(Vector values, std::vector<Index> sizes) {
  if (!is_root()) {
    const FramePtr frame = co_await channel_.Receive(parent_, v1::Data::FROM_ROOT, round_);
    const double code = frame->data().values().empty() ? 0 : frame->data().values(0);
    if (code < 0 || code >= static_cast<double>(sizes.size()) || code != std::floor(code)) {
      channel_.Refuse(parent_, "it announces an unknown decision");
    }
    values = channel_.Values(parent_, *frame, sizes[static_cast<size_t>(code)]);
  }
  for (const int child : children_) channel_.Send(child, v1::Data::FROM_ROOT, round_, values);
  // Long local work often follows, which the children should not have to wait for.
  co_await channel_.Yield();
  co_return values;
}

Task<v1::Tally> Tree::Gather(v1::Tally ours) {
  std::string all = ours.SerializeAsString();
  for (const int child : children_) {
    const FramePtr frame = co_await channel_.Receive(child, v1::Data::TOWARDS_ROOT, round_);
    all += frame->data().record();
  }
  if (!is_root()) {
    channel_.Send(parent_, v1::Data::TOWARDS_ROOT, round_, Vector(), all);
  } else if (!ours.ParseFromString(all)) {
    Fail("a site's tally is malformed");
  }
  co_return ours;
}

Task<> Tree::Inherit(google::protobuf::Message& record) {
  if (!is_root()) co_await ReceiveRecord(parent_, v1::Data::FROM_ROOT, record);
  co_return Done();
}

void Tree::SendRecord(int link, const google::protobuf::Message& record) {
  channel_.Send(link, link == parent_ ? v1::Data::TOWARDS_ROOT : v1::Data::FROM_ROOT, round_,
                Vector(), record.SerializeAsString());
}

Task<> Tree::ReceiveRecord(int link, v1::Data::Kind kind, google::protobuf::Message& record) {
  const FramePtr frame = co_await channel_.Receive(link, kind, round_);
  channel_.Values(link, *frame, 0);
  if (!record.ParseFromString(frame->data().record())) channel_.Refuse(link, "it is malformed");
  co_return Done();
}

}  // namespace esdacd
