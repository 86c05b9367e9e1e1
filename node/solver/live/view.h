// Which sites a node can reach, from the records that all sites pass on.
#pragma once

#include <set>

#include "common/graph/network.h"
#include "esdacd/v1/live.pb.h"
#include "node/solver/live/options.h"

namespace esdacd::live {

// An absent site still counts, and a forgotten one does not.
enum class Presence : uint8_t { kPresent, kAbsent, kForgotten };

class View {
 public:
  View(const Network& network, int rank, uint64_t session, double forget_after);

  // These four take effect in Update.
  void SetLink(int link, bool up);
  void NoteChange(uint64_t rows);
  void Merge(const v1::SiteRecord& record, int link);
  void Forget(int site) { absent_since_[site] = kLongAgo; }
  // Returns whether anything has changed.
  bool Update(double now);
  // When a site is next to be forgotten.
  double due() const { return due_; }

  // Adds the records that the neighbour has not been sent.
  void Fill(int link, v1::LiveFrame& frame);
  bool HasNews(int link) const { return !unsent_[link].empty(); }
  void Resend(int link);

  bool Up(int link) const { return up_[link]; }
  Presence presence(int site) const { return presence_[site]; }
  const v1::SiteRecord& record(int site) const { return records_[site]; }
  int present() const { return present_; }
  int counted() const { return counted_; }
  // Whether other sites may be going on without this one's part of the network.
  bool CutOff() const;
  // The present site of the lowest rank, which leads the checks.
  int leader() const { return leader_; }
  // Of the present sites' records. It is never 0.
  uint64_t digest() const { return digest_; }

 private:
  void Spread(int site, int from_link);
  void Survey();
  // Returns whether the node's own list of forgotten sites has changed.
  bool TimeAbsences(double now);
  void Publish();

  const Network& network_;
  int rank_;
  double forget_after_;
  std::vector<v1::SiteRecord> records_;
  std::vector<std::set<int>> unsent_;
  std::vector<bool> up_;
  // Infinite for a site that is present.
  std::vector<double> absent_since_;
  bool unpublished_ = true;
  bool stale_ = true;
  double due_ = INFINITY;

  std::vector<Presence> presence_;
  int present_ = 1;
  int counted_;
  int leader_;
  uint64_t digest_ = 0;
};

}  // namespace esdacd::live
