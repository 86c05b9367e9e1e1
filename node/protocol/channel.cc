#include "node/protocol/channel.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/memory.h"

namespace esdacd {
namespace {

// With fewer, or without those sent since a node last heard back, two neighbours could make each
// other roll back for ever.
constexpr size_t kAlwaysKept = 4;
// Well above what a neighbour can send again from memory.
constexpr size_t kMaxInboxBytes = size_t{64} << 20;

size_t Footprint(const v1::Frame& frame) {
  return 256 + sizeof(double) * frame.data().values_size() + frame.data().record().size();
}

}  // namespace

void CheckSendable(size_t bytes, std::string_view what) {
  // For the frame, and the history that travels with a result.
  constexpr size_t kRoom = 1 << 20;
  if (bytes + kRoom <= kMaxMessageBytes) return;
  Reject(
      "{} would take {}, and at most {} can be sent; use fewer coefficients or folds, or shorter "
      "levels",
      what, SizeText(static_cast<double>(bytes)), SizeText(kMaxMessageBytes - kRoom));
}

Channel::Channel(const Network& network, int rank, Host& host, size_t retained_bytes)
    : network_(network),
      rank_(rank),
      host_(host),
      links_(network.adjacency[rank].size()),
      retained_bytes_per_link_(retained_bytes / std::max<size_t>(1, links_.size())),
      always_kept_(retained_bytes > 0 ? kAlwaysKept : 0) {}

void Channel::Send(int link, v1::Data::Kind kind, uint64_t round, const Vector& values,
                   const std::string& record) {
  CheckFinite(values);
  CheckSendable(values.size() * sizeof(double) + record.size(), "a message");
  Link& state = links_[link];
  auto frame = std::make_shared<v1::Frame>();
  v1::Data& data = *frame->mutable_data();
  data.set_sequence(state.sent++);
  data.set_kind(kind);
  data.set_round(round);
  data.set_hops(hops_ + 1);
  data.set_lineage(lineage_);
  data.mutable_values()->Add(values.data(), values.data() + values.size());
  if (!record.empty()) data.set_record(record);
  state.kept_bytes += Footprint(*frame);
  state.kept.Push(std::move(frame));
  Flush(link);
}

void Channel::Flush(int link) {
  Link& state = links_[link];
  if (!state.cursor) return;
  for (uint64_t& next = *state.cursor; next < state.sent; ++next) {
    host_.Transmit(link, state.kept[state.kept.size() - (state.sent - next)]);
  }
  const size_t unanswered = always_kept_ > 0 ? state.sent - state.sent_when_heard : 0;
  while (state.kept.size() > always_kept_ + unanswered &&
         state.kept_bytes > retained_bytes_per_link_) {
    state.kept_bytes -= Footprint(*state.kept.Pop());
  }
}

FramePtr Channel::Consume(int link, v1::Data::Kind kind, uint64_t round) {
  Link& state = links_[link];
  FramePtr frame = state.inbox.Pop();
  state.inbox_bytes -= Footprint(*frame);
  ++state.consumed;
  state.sent_when_heard = state.sent;
  const v1::Data& data = frame->data();
  if (data.kind() != kind || data.round() != round) {
    Refuse(link, fmt::format("wrong step: {} of round {} where {} of round {} was due",
                             v1::Data::Kind_Name(data.kind()), data.round(),
                             v1::Data::Kind_Name(kind), round));
  }
  if (!AllFinite(Vector::Map(data.values().data(), data.values_size()))) {
    Refuse(link, "it holds a non-finite value");
  }
  if (data.lineage() != lineage_) Refuse(link, "a site's data file changed while the job ran");
  hops_ = std::max(hops_, data.hops());
  host_.OnConsume(link, data);
  return frame;
}

Eigen::Map<const Vector> Channel::Values(int link, const v1::Frame& frame, Index size) const {
  const auto& values = frame.data().values();
  CheckSize(link, values.size(), size);
  return {values.data(), size};
}

void Channel::CheckSize(int link, Index size, Index due) const {
  if (size != due) Refuse(link, fmt::format("wrong size: {} values where {} were due", size, due));
}

void Channel::CheckFinite(const Vector& values) const {
  if (AllFinite(values)) return;
  Fail("site {}: the computation diverged; rescale the data or try the default algorithm", name());
}

void RefuseMessage(const Network& network, int rank, int link, std::string_view why) {
  Fail("site {} refused a message from {}: {}", network.Name(rank),
       network.Name(network.adjacency[rank][link].node), why);
}

void Channel::Refuse(int link, std::string_view why) const {
  RefuseMessage(network_, rank_, link, why);
}

uint64_t Channel::MessagesSent() const {
  uint64_t total = 0;
  for (const Link& state : links_) total += state.sent;
  return total;
}

void Channel::Save(v1::Checkpoint& checkpoint) const {
  checkpoint.set_attempt(network_.plan.attempt());
  for (const Link& state : links_) {
    checkpoint.add_sent(state.sent);
    checkpoint.add_received(state.consumed);
  }
  checkpoint.set_hops(hops_);
  host_.Save(checkpoint);
}

void Channel::Deliver(int link, const FramePtr& frame) {
  Link& state = links_[link];
  // An earlier one is a duplicate. A later one left before our last Ask arrived, and comes again.
  if (frame->data().sequence() != Wanted(link)) return;
  if (state.inbox_bytes > kMaxInboxBytes && state.inbox.size() > 8 * kAlwaysKept) {
    Refuse(link, "it is too far ahead of the schedule");
  }
  state.inbox_bytes += Footprint(*frame);
  state.inbox.Push(frame);
}

bool Channel::Serve(int link, uint64_t sequence) {
  Link& state = links_[link];
  if (sequence < state.sent - state.kept.size()) return false;
  state.cursor = sequence;
  Flush(link);
  return true;
}

void Channel::Ask(int link) { host_.Transmit(link, WantFrame(Wanted(link))); }

void Channel::Rewind(const v1::Checkpoint& checkpoint) {
  for (int link = 0; link < links(); ++link) {
    Link& state = links_[link];
    const std::optional<uint64_t> cursor = state.cursor;
    state = Link();
    state.cursor = cursor;
    state.sent_when_heard = state.sent = checkpoint.number() == 0 ? 0 : checkpoint.sent(link);
    state.consumed = checkpoint.number() == 0 ? 0 : checkpoint.received(link);
  }
  hops_ = checkpoint.hops();
  lineage_ = checkpoint.agreement().lineage();
  solver_ = {};
}

void Channel::Suspend(std::coroutine_handle<> solver, int link) {
  solver_ = solver;
  awaited_ = link;
}

}  // namespace esdacd
