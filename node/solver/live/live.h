// One node of a live fit, which keeps its estimate right while functions change and sites come and
// go. docs/method.md explains it. It has no clock and no socket: a host hands it frames and the
// time.
#pragma once

#include <deque>

#include "node/solver/live/check.h"
#include "node/solver/live/line.h"

namespace esdacd::live {

struct Estimate {
  Vector point;
  // Relative. It is a bound if the node has settled, and otherwise an estimate.
  double error = 1;
  v1::Finding::Verdict verdict = v1::Finding::UNSPECIFIED;
  // As of the last check.
  double objective = 0;
  // The time of that.
  double checked = kLongAgo;
};

class Node {
 public:
  // It must not call the node back.
  using Transmit = std::function<void(int link, v1::LiveFrame frame)>;

  // `session` is random and not 0. `rows` is for the site's record. A `saved` state may be old, or
  // of another plan; that, or none, costs only time.
  Node(Problem& problem, const Network& network, int rank, const Options& options, uint64_t session,
       uint64_t rows, const v1::LiveState& saved, Transmit transmit);

  // Call Run after these two. The first refuses a malformed frame, which changes nothing.
  void Receive(int link, const v1::LiveFrame& frame, double now);
  // The problem's function has changed, or has been replaced by one of the same dimension.
  void Revise(uint64_t rows);
  // The time that one call of this node took, so that the neighbours wait for the like.
  void NoteWork(double duration);
  // Does all that it can without waiting, and returns when it must be called again.
  double Run(double now);

  Estimate estimate() const;
  uint64_t round() const { return round_; }
  bool rests() const { return check_.verdict() != v1::Finding::UNSPECIFIED; }
  v1::LiveState Save() const;
  const View& view() const { return view_; }

 private:
  struct Link {
    Line line;
    // As in the plan.
    uint32_t group;
    double delay;
    // From the neighbour's last frame.
    // NOLINTBEGIN(readability-redundant-member-init): GCC lets only such be left out of a list.
    std::optional<uint64_t> round = {};
    uint32_t their_thinning = 0;
    uint32_t thinning = 0;
    // The neighbour's that are still to be used, by their rounds.
    std::deque<std::pair<uint64_t, v1::Offer>> offers = {};
    // NOLINTEND(readability-redundant-member-init)
    bool awaited = false;
    bool owes_offer = false;
    // Since when the link has been down although its other end is within reach.
    double stranded_since = INFINITY;
  };

  int links() const { return static_cast<int>(links_.size()); }
  bool Waits(int link) const;
  // Each returns whether there may be more to do at once.
  bool AdvanceRound(double now);
  bool GoOnAlone(double now);
  void BeginRound(double now);
  bool Exchanges(const Link& link) const;
  bool Passed(const Link& link) const;
  void DropStranded(double now);
  void Thin();
  void Send(int link);

  const Problem& problem_;
  const Network& network_;
  int rank_;
  Options options_;
  Transmit transmit_;
  View view_;
  Site site_;
  Check check_;
  std::vector<Link> links_;
  uint64_t round_ = 0;
  bool begun_ = false;
  // When a node with no partner is next to work. Infinite while it has one, or rests.
  double alone_due_ = INFINITY;
  double checked_ = kLongAgo;
  // About the longest that a call has taken lately.
  double busy_ = 0;
};

}  // namespace esdacd::live
