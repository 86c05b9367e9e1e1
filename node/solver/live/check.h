// The checks of a live fit. They tell each site its error and the mean Hessian, and when to rest.
//
// The leader's probe spreads over all links that are up. A node's parent is the neighbour that it
// first got the probe from. Once each other neighbour has sent a probe or a reading, the node sends
// its sum to the parent, and the leader's finding comes back the same way. Nothing waits for a
// check, and one that breaks is begun again by whoever leads then.
#pragma once

#include "node/solver/live/assessor.h"
#include "node/solver/live/options.h"

namespace esdacd::live {

class Check {
 public:
  Check(const Problem& problem, const Options& options, const View& view, Site& site,
        uint64_t session, int links)
      : options_(options),
        view_(view),
        site_(site),
        assessor_(problem, options.tolerance, view, site),
        session_(session),
        links_(links),
        patience_(options.beat) {}

  void Receive(int link, const v1::LiveFrame& frame);
  // Returns whether there is a new finding.
  bool Advance(double now);
  // When to call Advance, if nothing comes before.
  double Due() const;
  bool Awaits(int link) const;

  void Fill(int link, v1::LiveFrame& frame);
  bool HasNews(int link) const { return links_[link].owes_echo || links_[link].owes_finding; }
  void Resend(int link);

  // The latest. It is empty before the first.
  const v1::Finding& finding() const { return finding_; }
  // Unless it is UNSPECIFIED, the node has nothing to do.
  v1::Finding::Verdict verdict() const {
    return finding_.view() == view_.digest() ? finding_.verdict() : v1::Finding::UNSPECIFIED;
  }

 private:
  static constexpr int kNoParent = -1;
  struct Link {
    // The latest that the neighbour has sent.
    v1::Probe probe;
    v1::Reading reading;
    v1::Finding finding;
    // The echo is the reading for a parent, and the probe for any other neighbour.
    bool owes_echo = false;
    bool owes_finding = false;
  };

  bool leads() const { return view_.record(view_.leader()).session() == session_; }
  bool CanLead() const;
  bool Supersedes(const v1::CheckId& id, const v1::CheckId& held) const;
  bool IsCurrent(const v1::CheckId& id) const;
  bool Takes(const v1::Finding& finding) const;
  void Lead(double now);
  void Join(const v1::Probe& probe, int parent);
  void Report(double now);
  void Adopt(const v1::Finding& finding);

  const Options& options_;
  const View& view_;
  Site& site_;
  Assessor assessor_;
  uint64_t session_;
  std::vector<Link> links_;
  v1::Probe probe_;
  int parent_ = kNoParent;
  v1::Reading sum_;
  // Whether the sum still lacks a neighbour's part.
  bool open_ = false;
  v1::Finding finding_;
  bool found_ = false;

  // As the leader: its checks so far, when the last began and how long it may take, and the site's
  // age at which the next is due.
  uint64_t led_ = 0;
  double begun_ = 0;
  double patience_;
  uint64_t due_age_ = 0;
};

}  // namespace esdacd::live
