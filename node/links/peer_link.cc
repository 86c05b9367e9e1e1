#include "node/links/peer_link.h"

#include "common/service/log.h"
#include "common/service/net/liveness.h"

namespace esdacd {
namespace {

constexpr absl::Duration kHeadStart = absl::Milliseconds(400);
// The time that both ends get to dial directly before the relay is tried.
constexpr absl::Duration kDirectFirst = absl::Seconds(1);
// Between attempts at a direct link, while the relay carries the job.
constexpr absl::Duration kRestWhileRelayed = absl::Seconds(5);
constexpr int kDropsToBeDown = 3;
// A stream that lasts so long was no part of a run of drops.
constexpr absl::Duration kHealthyLife = absl::Minutes(5);

}  // namespace

PeerLink::PeerLink(EventLoop& loop, Connections& connections, v1::Hello hello, bool eager,
                   Handlers handlers)
    : connections_(connections),
      hello_(std::move(hello)),
      eager_(eager),
      handlers_(std::move(handlers)),
      direct_(loop, connections, hello_, std::bind_front(&PeerLink::OnDialled, this, false)) {
  metrics_.set_peer(hello_.receiver());
  if (!connections.has_relay()) return;
  v1::Hello through_relay = hello_;
  through_relay.set_relayed(true);
  relayed_.emplace(loop, connections, through_relay,
                   std::bind_front(&PeerLink::OnDialled, this, true));
  // If the last job needed the relay, this one likely does too.
  const bool needed = connections.IsOpen(relayed_->route());
  relayed_->Pause(needed ? HeadStart() : kDirectFirst + HeadStart());
}

// NOLINTNEXTLINE(bugprone-exception-escape): a stream that we own can always share itself.
PeerLink::~PeerLink() {
  if (stream_) finished_ ? stream_->Close() : stream_->Cancel();
}

absl::Duration PeerLink::HeadStart() const { return eager_ ? absl::ZeroDuration() : kHeadStart; }

void PeerLink::SetAddress(const std::string& address) {
  if (address == metrics_.address()) return;
  metrics_.set_address(address);
  direct_.SetAddress(address);
  direct_.Pause(HeadStart());
}

void PeerLink::Tick(absl::Duration now, absl::Duration elapsed, bool timed) {
  const auto want = stream_ ? std::nullopt : std::optional(handlers_.wanted());
  if (!stream_ || metrics_.relayed())
    direct_.Tick(now, HeadStart() + (stream_ ? kRestWhileRelayed : absl::ZeroDuration()), want);
  if (!stream_ && relayed_ && !direct_.Reached()) relayed_->Tick(now, HeadStart(), want);
  if (stream_ && timed && now >= next_ping_) Ping(now);
  const bool down = !stream_ || KeepsDropping();
  metrics_.set_down_seconds(down ? metrics_.down_seconds() + absl::ToDoubleSeconds(elapsed) : 0);
  UpdateError();
}

bool PeerLink::KeepsDropping() const {
  // A link may be idle for good reason, and have outlived its trouble.
  return drops_.count >= kDropsToBeDown &&
         SteadyTime() - up_since_ < 2 * drops_.longest_life + kLongestSilence;
}

void PeerLink::UpdateError() {
  std::string error = stream_ ? "" : direct_.error();
  if (!stream_ && relayed_ && !relayed_->error().empty())
    error += (error.empty() ? "through the relay: " : "; through the relay: ") + relayed_->error();
  if (error.empty() && KeepsDropping()) error = "it keeps dropping: " + drops_.cause;
  metrics_.set_error(error);
}

// The answer brings the next one forward. Without one, it still tells a sender that it is heard.
void PeerLink::Ping(absl::Duration now) {
  next_ping_ = now + kHeartbeat;
  auto ping = std::make_shared<v1::Frame>();
  ping->set_ping(absl::ToDoubleSeconds(now));
  stream_->Discard(&v1::Frame::has_ping);
  stream_->Write(ping);
}

bool PeerLink::Accept(std::shared_ptr<PeerStream> stream, const v1::Hello& theirs) {
  // If two attempts cross, each end would take the other's and break off its own.
  if (eager_ && (direct_.Reached() || (relayed_ && relayed_->Reached()))) return false;
  // A slow dial's request may date from before another route carried the job on.
  const bool serves_at_once = theirs.has_want() && !was_up_;
  v1::Hello reply = hello_;
  if (serves_at_once) reply.set_want(theirs.want());
  stream->Write(HelloFrame(reply));
  Adopt(std::move(stream), theirs.relayed());
  if (serves_at_once) handlers_.on_frame(WantFrame(theirs.want()));
  return true;
}

void PeerLink::OnDialled(bool relayed, std::shared_ptr<PeerStream> stream, const v1::Hello& reply) {
  if (reply.has_want()) asked_ = reply.want();
  Adopt(std::move(stream), relayed);
  asked_.reset();
}

void PeerLink::Adopt(std::shared_ptr<PeerStream> stream, bool relayed) {
  if (stream_) stream_->Cancel();
  stream_ = std::move(stream);
  stream_->Listen([this](const FramePtr& frame) { OnFrame(frame); },
                  [this](const grpc::Status& status) {
                    const absl::Duration silence = SteadyTime() - last_heard_;
                    OnDrop(silence >= kLongestSilence ? fmt::format("no message came for {} s",
                                                                    absl::ToInt64Seconds(silence))
                           : status.error_code() == grpc::CANCELLED
                               ? "the other end broke it off"
                               : "it was closed by the other end, or on the way");
                  });
  if (relayed_) {
    relayed_->Pause(absl::ZeroDuration());
    relayed_->ForgetFailures();
  }
  if (!relayed) {
    direct_.Pause(absl::ZeroDuration());
    direct_.ForgetFailures();
    if (relayed_) connections_.Drop(relayed_->route());
  }
  if (relayed != metrics_.relayed()) {
    Log(Level::kInfo, "job {}: the link to {} is {}", hello_.job_id(), metrics_.peer(),
        relayed ? "through the relay" : "direct now");
  }
  if (std::exchange(was_up_, true)) metrics_.set_reconnects(metrics_.reconnects() + 1);
  metrics_.set_up(true);
  metrics_.set_relayed(relayed);
  next_ping_ = last_heard_ = up_since_ = SteadyTime();
  UpdateError();
  handlers_.on_up();
}

void PeerLink::OnDrop(const std::string& cause) {
  stream_.reset();
  metrics_.set_up(false);
  // The other end breaks off the relayed stream when it takes our direct one.
  if (!direct_.Reached()) {
    if (!finished_)
      Log(Level::kWarning, "job {}: the link to {} dropped: {}", hello_.job_id(), metrics_.peer(),
          cause);
    const absl::Duration life = SteadyTime() - up_since_;
    const bool first = drops_.count == 0 || life > kHealthyLife;
    drops_ = {first ? 1 : drops_.count + 1,
              first ? absl::ZeroDuration() : std::max(drops_.longest_life, life), cause};
    direct_.Pause(HeadStart());
  }
  if (relayed_) relayed_->Pause(kDirectFirst + HeadStart());
  handlers_.on_down();
}

void PeerLink::DropIfRevoked() {
  if (!stream_ || !IsRevokedPeer(stream_->peer().get())) return;
  stream_->Cancel();
  OnDrop("its certificate has been revoked");
}

void PeerLink::Send(const FramePtr& frame) {
  if (!stream_) return;
  finished_ = frame->has_outcome();
  // Only the latest request counts, and the outcome outdates all else.
  if (frame->has_want()) stream_->Discard(&v1::Frame::has_want);
  if (finished_) stream_->Discard(&v1::Frame::has_data);
  if (!frame->has_want() || asked_ != frame->want()) stream_->Write(frame);
  metrics_.set_messages_sent(metrics_.messages_sent() + 1);
  metrics_.set_bytes_sent(metrics_.bytes_sent() + frame->ByteSizeLong());
}

void PeerLink::OnFrame(const FramePtr& frame) {
  last_heard_ = SteadyTime();
  if (frame->has_ping()) {
    auto pong = std::make_shared<v1::Frame>();
    pong->set_pong(frame->ping());
    stream_->Discard(&v1::Frame::has_pong);
    stream_->Write(pong);
  } else if (frame->has_pong()) {
    const double trip = SecondsSince(absl::Seconds(frame->pong()));
    const double before = metrics_.round_trip_seconds();
    if (!(trip >= 0 && trip < 1e6)) return;
    next_ping_ = last_heard_;
    metrics_.set_round_trip_seconds(before == 0 ? trip : 0.8 * before + 0.2 * trip);
  } else {
    if (frame->has_data() || frame->has_live()) drops_.count = 0;
    // All that is queued is sent again, from the message that it asks for.
    if (frame->has_want()) stream_->Discard(&v1::Frame::has_data);
    handlers_.on_frame(frame);
  }
}

}  // namespace esdacd
