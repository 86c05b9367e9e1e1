// One edge of a job, as seen from one end: keeps a stream open by the best route, and measures it.
#pragma once

#include "node/links/dialer.h"

namespace esdacd {

class PeerLink {
 public:
  struct Handlers {
    std::function<void()> on_up;
    std::function<void()> on_down;
    std::function<void(const FramePtr&)> on_frame;
    // The number of the next message that the job needs.
    std::function<uint64_t()> wanted;
  };

  // `hello` is ours. Both ends dial, so that one reachable end is enough, but the `eager` one
  // first.
  PeerLink(EventLoop& loop, Connections& connections, v1::Hello hello, bool eager,
           Handlers handlers);
  // Lets the job's outcome go out, if that was sent.
  ~PeerLink();

  void SetAddress(const std::string& address);
  // Takes over a stream whose Hello has been checked, in place of any earlier one. False if the
  // caller must wait for the outcome of our own attempt.
  bool Accept(std::shared_ptr<PeerStream> stream, const v1::Hello& theirs);
  void Send(const FramePtr& frame);
  void DropIfRevoked();
  // `elapsed` counts towards the time for which the link has been down. Only a `timed` link is
  // pinged.
  void Tick(absl::Duration now, absl::Duration elapsed, bool timed);
  v1::LinkMetrics& metrics() { return metrics_; }

 private:
  absl::Duration HeadStart() const;
  void OnDialled(bool relayed, std::shared_ptr<PeerStream> stream, const v1::Hello& reply);
  void Adopt(std::shared_ptr<PeerStream> stream, bool relayed);
  void OnFrame(const FramePtr& frame);
  void OnDrop(const std::string& cause);
  void Ping(absl::Duration now);
  bool KeepsDropping() const;
  void UpdateError();

  Connections& connections_;
  v1::Hello hello_;
  bool eager_;
  Handlers handlers_;
  Dialer direct_;
  std::optional<Dialer> relayed_;
  std::shared_ptr<PeerStream> stream_;
  absl::Duration up_since_;
  absl::Duration last_heard_;
  absl::Duration next_ping_;
  // Streams that have dropped since the job last got a message over the link.
  struct {
    int count = 0;
    // Of all but the first, which was there before the trouble.
    absl::Duration longest_life;
    std::string cause;
  } drops_;
  // While a stream is adopted: the request that its Hello has made already.
  std::optional<uint64_t> asked_;
  bool was_up_ = false;
  bool finished_ = false;
  v1::LinkMetrics metrics_;
};

}  // namespace esdacd
