#include "node/solver/live/live.h"

#include "common/base/random.h"
#include "node/protocol/channel.h"

namespace esdacd::live {
namespace {

// A node that is this many of a link's draws behind its neighbour leaves out the rounds between.
constexpr double kMostDrawsBehind = 4;
// Then a link is down for good, and not just the last of a returning site's to come up.
constexpr double kStrandedBeats = 3;
// A link is drawn less if it is this many times slower than the node's fastest, beyond what the
// plan says. The planner has allowed for the delays that it knew.
constexpr double kSlowLink = 4;
// Of the least patience. All round trips below it count as alike.
constexpr double kShortTrip = 0.05;
// With more, the graph may be so much weaker than planned that the fit is unstable.
constexpr uint32_t kMostThinning = 2;
// A neighbour cannot make a third offer before this node has answered the first.
constexpr size_t kMostOffers = 2;
// Of the least patience. A node with no partner pauses for that long after each check.
constexpr double kAlonePause = 0.1;
// A long call is forgotten in the course of short ones that take 50 times as long together.
constexpr double kBusyFading = 0.02;

bool HasPartner(const auto& links) {
  return std::ranges::any_of(links, [](const auto& link) { return link.line.up(); });
}

}  // namespace

Node::Node(Problem& problem, const Network& network, int rank, const Options& options,
           uint64_t session, uint64_t rows, const v1::LiveState& saved, Transmit transmit)
    : problem_(problem),
      network_(network),
      rank_(rank),
      options_(options),
      transmit_(std::move(transmit)),
      view_(network, rank, session, options.forget_after),
      site_(problem, network, rank),
      check_(problem, options_, view_, site_, session,
             static_cast<int>(network.adjacency[rank].size())) {
  view_.NoteChange(rows);
  for (const Neighbour& next : network.adjacency[rank]) {
    const v1::Edge& edge = network.plan.edges(next.link);
    links_.push_back({{options_, session, busy_}, edge.group(), edge.link().delay()});
  }
  if (!WellFormed(saved, problem.dimension())) return;
  v1::LiveState ranked = saved;
  ranked.clear_sites();
  for (int site = 0; site < network.size(); ++site) {
    v1::LiveState::Site& own = *ranked.add_sites();
    const auto found =
        std::ranges::find(saved.sites(), network.Name(site), &v1::LiveState::Site::name);
    if (found != saved.sites().end()) own = *found;
    if (own.forgotten()) view_.Forget(site);
  }
  round_ = saved.round();
  site_.Restore(ranked);
}

void Node::Receive(int link, const v1::LiveFrame& frame, double now) {
  if (!WellFormed(frame, problem_.dimension(), network_.size()))
    RefuseMessage(network_, rank_, link, "it is malformed");
  Link& state = links_[link];
  if (state.line.Note(frame, now)) {
    view_.Resend(link);
    site_.Resend(link);
    check_.Resend(link);
    state.owes_offer = state.awaited;
  }
  if (frame.has_pong()) Thin();
  state.round = frame.has_round() ? std::optional(frame.round()) : std::nullopt;
  state.their_thinning = std::min(frame.thinning(), kMostThinning);
  if (frame.has_offer()) {
    std::erase_if(state.offers, [&](const auto& offer) { return offer.first >= frame.round(); });
    state.offers.emplace_back(frame.round(), frame.offer());
    if (state.offers.size() > kMostOffers) state.offers.pop_front();
  }
  for (const v1::SiteRecord& record : frame.records()) view_.Merge(record, link);
  site_.Receive(link, frame);
  check_.Receive(link, frame);
}

void Node::Revise(uint64_t rows) {
  site_.Reread();
  view_.NoteChange(rows);
}

void Node::NoteWork(double duration) { busy_ = std::max(duration, busy_ - kBusyFading * duration); }

bool Node::Waits(int link) const {
  return !rests() && (links_[link].awaited || check_.Awaits(link));
}

double Node::Run(double now) {
  for (int link = 0; link < links(); ++link) {
    links_[link].line.Watch(Waits(link), now);
    view_.SetLink(link, links_[link].line.up());
  }
  if (view_.Update(now)) site_.Follow(view_);
  do {
    if (check_.Advance(now)) checked_ = now;
  } while (AdvanceRound(now));

  double due = std::min({view_.due(), check_.Due(), alone_due_});
  for (int link = 0; link < links(); ++link) {
    Link& state = links_[link];
    // The neighbour is waiting for a round that this node has left out, and must learn of that.
    if (std::erase_if(state.offers, [&](const auto& offer) { return offer.first < round_; }) > 0)
      state.line.OweFrame();
    if (state.line.owes_frame() ||
        (state.line.up() && ((state.owes_offer && site_.can_exchange()) || view_.HasNews(link) ||
                             check_.HasNews(link))))
      Send(link);
    due = std::min(due, state.line.Due(Waits(link)));
  }
  return due;
}

// Both ends leave out the same draws, and a thinner link leaves out all that a less thin one does.
bool Node::Exchanges(const Link& link) const {
  const uint32_t thinning = std::max(link.thinning, link.their_thinning);
  return link.line.up() &&
         (thinning == 0 || RandomBits(0, Purpose::kDelay, 0, round_) % (1U << thinning) == 0);
}

bool Node::Passed(const Link& link) const {
  return link.round > round_ && std::ranges::none_of(link.offers, [&](const auto& offer) {
           return offer.first == round_;
         });
}

bool Node::AdvanceRound(double now) {
  const bool works = site_.can_exchange() && !rests();
  if (works && !begun_ && !HasPartner(links_)) return GoOnAlone(now);
  alone_due_ = INFINITY;
  if (!works) return false;
  if (!begun_) BeginRound(now);
  bool waits = false;
  for (int link = 0; link < links(); ++link) {
    Link& state = links_[link];
    if (!state.awaited) continue;
    const auto offer =
        std::ranges::find(state.offers, round_, [](const auto& of) { return of.first; });
    if (offer != state.offers.end()) {
      if (state.owes_offer) Send(link);
      site_.Exchange(link, offer->second);
      state.offers.erase(state.offers.begin(), offer + 1);
    } else if (Exchanges(state) && !Passed(state)) {
      waits = true;
      continue;
    }
    state.awaited = state.owes_offer = false;
  }
  if (waits) return false;
  ++round_;
  begun_ = false;
  return true;
}

// Its place in the schedule stays, so that the others need not catch up when it is back.
bool Node::GoOnAlone(double now) {
  if (std::isfinite(alone_due_) && now < alone_due_) return false;
  alone_due_ = now + kAlonePause * options_.least_patience;
  DropStranded(now);
  for (uint64_t round = 0; round < site_.pace().check; ++round) site_.BeginRound(true);
  return true;
}

void Node::BeginRound(double now) {
  const auto drawn = [&](const Link& link) {
    return link.group == network_.schedule.GroupAt(round_) && Exchanges(link);
  };
  for (const Link& link : links_) {
    const uint64_t theirs = link.round.value_or(0);
    if (theirs > round_ && drawn(link) && Passed(link) &&
        static_cast<double>(theirs - round_) * network_.schedule.Probability(link.group) >
            kMostDrawsBehind)
      round_ = theirs;
  }
  const uint32_t group = network_.schedule.GroupAt(round_);
  for (Link& link : links_)
    link.awaited = link.owes_offer = link.group == group && Exchanges(link) && !Passed(link);
  DropStranded(now);
  site_.BeginRound(std::ranges::any_of(links_, &Link::awaited));
  for (int link = 0; link < links(); ++link) {
    if (links_[link].awaited) Send(link);
  }
  begun_ = true;
}

// The ends of a link that is down cannot tell whether their flows agree, unless both are 0.
void Node::DropStranded(double now) {
  for (int link = 0; link < links(); ++link) {
    Link& state = links_[link];
    const bool stranded =
        !state.line.up() &&
        view_.presence(network_.adjacency[rank_][link].node) == Presence::kPresent;
    state.stranded_since = stranded ? std::min(state.stranded_since, now) : INFINITY;
    if (now >= state.stranded_since + kStrandedBeats * options_.beat) site_.Drop(link);
  }
}

void Node::Thin() {
  // A link that is down or untimed has none.
  const auto cost = [&](const Link& link) {
    const double trip = std::max(link.line.least_trip(), kShortTrip * options_.least_patience);
    return link.line.up() && std::isfinite(trip) ? trip / link.delay : 0;
  };
  double least = INFINITY;
  for (const Link& link : links_) {
    if (cost(link) > 0) least = std::min(least, cost(link));
  }
  for (Link& link : links_) {
    link.thinning = 0;
    while (link.thinning < kMostThinning && cost(link) > kSlowLink * least * (1U << link.thinning))
      ++link.thinning;
  }
}

void Node::Send(int link) {
  Link& state = links_[link];
  v1::LiveFrame frame;
  state.line.Stamp(frame);
  frame.set_thinning(state.thinning);
  if (site_.can_exchange()) frame.set_round(round_);
  if (state.line.up()) {
    if (site_.can_exchange() && std::exchange(state.owes_offer, false)) {
      *frame.mutable_offer() = site_.MakeOffer(link);
      site_.Fill(link, frame);
    }
    view_.Fill(link, frame);
    check_.Fill(link, frame);
  }
  transmit_(link, std::move(frame));
}

Estimate Node::estimate() const {
  const v1::Finding& finding = check_.finding();
  Estimate estimate{site_.estimate(), 1, check_.verdict(), finding.objective(), checked_};
  const bool settled = estimate.verdict == v1::Finding::SETTLED;
  // The check vouches for its own point alone.
  if (settled) estimate.point = AsVector(finding.point());
  if (finding.has_id()) {
    const double distance = problem_.Length(estimate.point - AsVector(finding.optimum()));
    estimate.error =
        std::max(distance, settled ? 0 : site_.gap()) / finding.size() + finding.doubt();
  }
  return estimate;
}

v1::LiveState Node::Save() const {
  v1::LiveState state;
  state.set_round(round_);
  for (int site = 0; site < network_.size(); ++site) {
    v1::LiveState::Site& saved = *state.add_sites();
    saved.set_name(network_.Name(site));
    saved.set_forgotten(view_.presence(site) == Presence::kForgotten);
  }
  site_.Save(state);
  return state;
}

}  // namespace esdacd::live
