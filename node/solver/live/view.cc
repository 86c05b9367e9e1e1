#include "node/solver/live/view.h"

#include <algorithm>

#include "common/base/random.h"

namespace esdacd::live {

View::View(const Network& network, int rank, uint64_t session, double forget_after)
    : network_(network),
      rank_(rank),
      forget_after_(forget_after),
      records_(network.size()),
      unsent_(network.adjacency[rank].size()),
      up_(unsent_.size()),
      absent_since_(network.size(), INFINITY),
      presence_(network.size(), Presence::kAbsent),
      counted_(network.size()),
      leader_(rank) {
  records_[rank].set_site(rank);
  records_[rank].set_session(session);
  presence_[rank] = Presence::kPresent;
}

void View::SetLink(int link, bool up) {
  unpublished_ = unpublished_ || up_[link] != up;
  up_[link] = up;
}

void View::NoteChange(uint64_t rows) {
  records_[rank_].set_rows(rows);
  unpublished_ = true;
}

void View::Merge(const v1::SiteRecord& record, int link) {
  const auto site = static_cast<int>(record.site());
  v1::SiteRecord& held = records_[site];
  if (std::pair(record.sequence(), record.session()) <= std::pair(held.sequence(), held.session()))
    return;
  // What this site said before it restarted must be outdone.
  if (site == rank_) {
    held.set_sequence(record.sequence());
    unpublished_ = true;
    return;
  }
  held = record;
  Spread(site, link);
}

void View::Spread(int site, int from_link) {
  for (int link = 0; link < std::ssize(unsent_); ++link) {
    if (link != from_link) unsent_[link].insert(site);
  }
  stale_ = true;
}

void View::Publish() {
  v1::SiteRecord& own = records_[rank_];
  own.set_sequence(own.sequence() + 1);
  own.clear_neighbours();
  for (size_t link = 0; link < up_.size(); ++link) {
    if (up_[link]) own.add_neighbours(network_.adjacency[rank_][link].node);
  }
  std::ranges::sort(*own.mutable_neighbours());
  Spread(rank_, -1);
}

bool View::Update(double now) {
  if (std::exchange(unpublished_, false)) Publish();
  if (!stale_ && now < due_) return false;
  Survey();
  if (TimeAbsences(now)) {
    Publish();
    Survey();
  }
  stale_ = false;
  return true;
}

// A link counts only if both its ends list it, since a site that has died cannot take its word
// back.
void View::Survey() {
  std::ranges::fill(presence_, Presence::kAbsent);
  presence_[rank_] = Presence::kPresent;
  std::vector<int> reached = {rank_};
  for (size_t next = 0; next < reached.size(); ++next) {
    const auto site = static_cast<uint32_t>(reached[next]);
    for (const uint32_t other : records_[site].neighbours()) {
      if (presence_[other] == Presence::kPresent ||
          !std::ranges::binary_search(records_[other].neighbours(), site))
        continue;
      presence_[other] = Presence::kPresent;
      reached.push_back(static_cast<int>(other));
    }
  }
  digest_ = 0;
  for (const int site : reached) {
    const v1::SiteRecord& record = records_[site];
    digest_ ^= RandomBits(record.session(), Purpose::kProbe, site, record.sequence());
    for (const uint32_t other : record.forgotten()) {
      if (presence_[other] == Presence::kAbsent) presence_[other] = Presence::kForgotten;
    }
  }
  digest_ |= 1;
  present_ = static_cast<int>(reached.size());
  counted_ =
      network_.size() - static_cast<int>(std::ranges::count(presence_, Presence::kForgotten));
  leader_ = std::ranges::min(reached);
}

// Whoever first finds the time up says so for all. The others remember, in case that site goes too.
bool View::TimeAbsences(double now) {
  auto& listed = *records_[rank_].mutable_forgotten();
  const auto back = std::ranges::remove_if(
      listed, [&](uint32_t site) { return presence_[site] == Presence::kPresent; });
  bool changed = !back.empty();
  listed.erase(back.begin(), back.end());
  due_ = INFINITY;
  for (int site = 0; site < network_.size(); ++site) {
    double& since = absent_since_[site];
    if (presence_[site] == Presence::kPresent) since = INFINITY;
    if (presence_[site] == Presence::kForgotten) Forget(site);
    if (presence_[site] != Presence::kAbsent) continue;
    since = std::min(since, now);
    if (now >= since + forget_after_) {
      listed.Add(site);
      changed = true;
    } else {
      due_ = std::min(due_, since + forget_after_);
    }
  }
  return changed;
}

void View::Fill(int link, v1::LiveFrame& frame) {
  for (const int site : std::exchange(unsent_[link], {})) *frame.add_records() = records_[site];
}

void View::Resend(int link) {
  for (int site = 0; site < network_.size(); ++site) {
    if (records_[site].sequence() > 0) unsent_[link].insert(site);
  }
}

// Nobody here can tell two neighbours that have died from two that go on together.
bool View::CutOff() const {
  const auto absent = [&](uint32_t site) { return presence_[site] == Presence::kAbsent; };
  return 2 * present_ <= network_.size() ||
         std::ranges::any_of(network_.plan.edges(), [&](const v1::Edge& edge) {
           return absent(edge.link().a()) && absent(edge.link().b());
         });
}

}  // namespace esdacd::live
