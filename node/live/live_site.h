// One site in a live job, with no I/O of its own. It joins the subject to the method, and starts
// the method anew, from where it was, whenever the setup grows.
#pragma once

#include "common/base/random.h"
#include "esdacd/v1/estimate.pb.h"
#include "node/live/subject.h"

namespace esdacd {

namespace live {
class Node;
}

class LiveSite {
 public:
  using Transmit = std::function<void(int link, const FramePtr& frame)>;

  // `seed` is random, and differs from start to start. `saved` may be empty.
  LiveSite(const LiveContext& site, std::unique_ptr<Subject> subject, uint64_t seed,
           v1::LiveCheckpoint saved, Transmit transmit);
  ~LiveSite();

  // Whether the job's opening is over, as far as this node knows.
  bool opened() const { return saved_.has_setup(); }
  const v1::Setup& setup() const { return saved_.setup(); }
  uint64_t digest() const { return digest_; }
  void Learn(const v1::Setup& more);
  void OnLinkUp(int link);
  // Throws for a malformed frame, which changes nothing.
  void OnFrame(int link, const v1::Frame& frame, double now);

  // Returns whether the site's function has changed; Run must follow. Until the first call, nothing
  // of its own leaves. If it throws, the site goes on as it was, or is absent until a later call.
  bool Refresh();
  bool may_run() const { return node_ || may_start_; }
  // Returns when to call it again. If it throws, the site is absent until the next Refresh.
  double Run(double now);
  void NoteWork(double duration);

  // These two are empty while the site is absent, and until it has been checked.
  std::optional<v1::LiveMetrics> Metrics(double now) const;
  std::optional<v1::Estimate> Estimate(double now) const;
  Intake intake() const { return subject_->intake(); }
  uint64_t round() const;
  // Whether it has nothing to do until something changes.
  bool rests() const;
  v1::LiveCheckpoint Save() const;

 private:
  void Start();
  void Halt();
  // Halts until the next Refresh.
  void Withdraw();

  LiveContext site_;
  std::unique_ptr<Subject> subject_;
  Random sessions_;
  // Its state is as of the last halt.
  v1::LiveCheckpoint saved_;
  uint64_t digest_;
  Transmit transmit_;
  std::unique_ptr<live::Node> node_;
  // Whether Run may start the method, which a growing setup has halted.
  bool may_start_ = false;
  // Whether the method has yet to learn that the function has changed.
  bool revised_ = false;
};

}  // namespace esdacd
