#include "node/peer_link.h"

#include "common/base/clock.h"
#include "common/base/text.h"
#include "common/service/dial.h"
#include "common/service/log.h"
#include "esdacd/v1/node.grpc.pb.h"

namespace esdacd {
namespace {

constexpr absl::Duration kTimeToShakeHands = absl::Seconds(5);
constexpr absl::Duration kHeadStart = absl::Milliseconds(400);
constexpr absl::Duration kLongestBackoff = absl::Seconds(1);

}  // namespace

FramePtr HelloFrame(const v1::Hello& hello) {
  auto frame = std::make_shared<v1::Frame>();
  *frame->mutable_hello() = hello;
  frame->mutable_hello()->set_protocol_version(kProtocolVersion);
  return frame;
}

PeerLink::PeerLink(EventLoop& loop, Connections& connections, v1::Hello hello, bool eager,
                   Handlers handlers)
    : loop_(loop),
      connections_(connections),
      hello_(std::move(hello)),
      eager_(eager),
      handlers_(std::move(handlers)) {
  metrics_.set_peer(hello_.receiver());
}

PeerLink::~PeerLink() {
  if (dialing_) dialing_->Cancel();
  if (stream_) finished_ ? stream_->Close() : stream_->Cancel();
}

void PeerLink::PutOffDialing(absl::Duration wait) {
  if (dialing_) std::exchange(dialing_, nullptr)->Cancel();
  deadline_ = SteadyTime() + wait + (eager_ ? absl::ZeroDuration() : kHeadStart);
}

void PeerLink::SetAddress(const std::string& address) {
  if (address == metrics_.address()) return;
  metrics_.set_address(address);
  PutOffDialing(absl::ZeroDuration());
}

void PeerLink::Tick(absl::Duration now, absl::Duration elapsed) {
  if (stream_) {
    if (std::exchange(pinged_, true)) return;
    auto ping = std::make_shared<v1::Frame>();
    ping->set_ping(absl::ToDoubleSeconds(now));
    stream_->Write(ping);
    return;
  }
  metrics_.set_down_seconds(metrics_.down_seconds() + absl::ToDoubleSeconds(elapsed));
  if (now < deadline_) return;
  dialing_ ? GiveUp("no answer in time") : Dial(now);
}

void PeerLink::Dial(absl::Duration now) {
  try {
    const Address address = Address::Parse("the address", metrics_.address());
    const auto stub = v1::Peer::NewStub(connections_.To(address));
    auto stream = std::make_shared<ClientStream<v1::Frame, v1::Frame>>(loop_);
    stream->Start(
        [&](auto* context) { return stub->PrepareAsyncExchange(context, &loop_.queue()); });
    stream->Listen([this](const FramePtr& frame) { OnReply(*frame); },
                   [this, address](const grpc::Status& status) {
                     GiveUp(Explain(status, address, connections_.security()));
                   });
    stream->Write(HelloFrame(hello_));
    dialing_ = stream;
    deadline_ = now + kTimeToShakeHands;
  } catch (const std::exception& error) {
    GiveUp(error.what());
  }
}

void PeerLink::GiveUp(const std::string& why) {
  const std::string error = Printable(why);
  if (error != metrics_.error()) {
    Log(Level::kWarning, "job {}: no link to {} at {}: {}", hello_.job_id(), metrics_.peer(),
        metrics_.address(), error);
  }
  metrics_.set_error(error);
  connections_.Drop(metrics_.address());
  backoff_ = std::min(kLongestBackoff, backoff_ * 2 + absl::Milliseconds(50));
  PutOffDialing(backoff_);
}

void PeerLink::OnReply(const v1::Frame& frame) {
  const grpc::Status allowed =
      Authorize(connections_.security(), dialing_->peer().get(), {"node"}, metrics_.peer());
  if (!allowed.ok()) return GiveUp(allowed.error_message());
  if (!frame.hello().refusal().empty()) return GiveUp("it refuses: " + frame.hello().refusal());
  if (frame.hello().sender() != metrics_.peer()) return GiveUp("another node answers there");
  Adopt(std::move(dialing_));
}

void PeerLink::Accept(std::shared_ptr<PeerStream> stream) {
  stream->Write(HelloFrame(hello_));
  PutOffDialing(absl::ZeroDuration());
  Adopt(std::move(stream));
}

void PeerLink::Adopt(std::shared_ptr<PeerStream> stream) {
  if (stream_) stream_->Cancel();
  stream_ = std::move(stream);
  stream_->Listen([this](const FramePtr& frame) { OnFrame(frame); },
                  [this](const grpc::Status&) {
                    stream_.reset();
                    metrics_.set_up(false);
                    PutOffDialing(absl::ZeroDuration());
                    handlers_.on_down();
                  });
  if (std::exchange(was_up_, true)) metrics_.set_reconnects(metrics_.reconnects() + 1);
  metrics_.set_up(true);
  metrics_.clear_error();
  metrics_.clear_down_seconds();
  backoff_ = absl::ZeroDuration();
  pinged_ = false;
  handlers_.on_up();
}

void PeerLink::Send(const FramePtr& frame) {
  if (!stream_) return;
  finished_ = frame->has_outcome();
  stream_->Write(frame);
  metrics_.set_messages_sent(metrics_.messages_sent() + 1);
  metrics_.set_bytes_sent(metrics_.bytes_sent() + frame->ByteSizeLong());
}

void PeerLink::OnFrame(const FramePtr& frame) {
  if (frame->has_ping()) {
    auto pong = std::make_shared<v1::Frame>();
    pong->set_pong(frame->ping());
    stream_->Write(pong);
  } else if (frame->has_pong()) {
    const double trip = SecondsSince(absl::Seconds(frame->pong()));
    const double before = metrics_.round_trip_seconds();
    if (!std::exchange(pinged_, false) || !(trip >= 0 && trip < 1e6)) return;
    metrics_.set_round_trip_seconds(before == 0 ? trip : 0.8 * before + 0.2 * trip);
  } else {
    handlers_.on_frame(frame);
  }
}

}  // namespace esdacd
