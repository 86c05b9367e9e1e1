// One edge of a job, as seen from one end: dials, shakes hands, measures and redials.
#pragma once

#include "common/base/clock.h"
#include "node/connections.h"
#include "node/protocol/host.h"
#include "node/stream.h"

namespace esdacd {

inline constexpr uint32_t kProtocolVersion = 1;
using PeerStream = Stream<v1::Frame, v1::Frame>;

FramePtr HelloFrame(const v1::Hello& hello);

class PeerLink {
 public:
  struct Handlers {
    std::function<void()> on_up;
    std::function<void()> on_down;
    std::function<void(const FramePtr&)> on_frame;
  };

  // `hello` is ours. Both ends dial, so that one reachable end is enough, but the `eager` one
  // first.
  PeerLink(EventLoop& loop, Connections& connections, v1::Hello hello, bool eager,
           Handlers handlers);
  // Lets the job's outcome go out, if that was sent.
  ~PeerLink();

  void SetAddress(const std::string& address);
  // Takes over a stream whose Hello has been checked, in place of any earlier one.
  void Accept(std::shared_ptr<PeerStream> stream);
  void Send(const FramePtr& frame);
  // `elapsed` counts towards the time for which the link has been down.
  void Tick(absl::Duration now, absl::Duration elapsed);
  v1::LinkMetrics& metrics() { return metrics_; }

 private:
  void Dial(absl::Duration now);
  void OnReply(const v1::Frame& frame);
  void Adopt(std::shared_ptr<PeerStream> stream);
  void OnFrame(const FramePtr& frame);
  void GiveUp(const std::string& why);
  void PutOffDialing(absl::Duration wait);

  EventLoop& loop_;
  Connections& connections_;
  v1::Hello hello_;
  bool eager_;
  Handlers handlers_;
  std::shared_ptr<PeerStream> stream_;
  std::shared_ptr<PeerStream> dialing_;
  // When to dial, or to give up the attempt under way.
  absl::Duration deadline_;
  absl::Duration backoff_;
  bool was_up_ = false;
  bool pinged_ = false;
  bool finished_ = false;
  v1::LinkMetrics metrics_;
};

}  // namespace esdacd
