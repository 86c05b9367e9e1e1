#include "node/solver/live/line.h"

#include <algorithm>
#include <utility>

namespace esdacd::live {
namespace {

// The weight of the latest round trip, and of the latest frame, in their means.
constexpr double kTripWeight = 0.125;
constexpr double kLossWeight = 0.03;
constexpr double kJitters = 4;         // Beyond its mean, a round trip seldom takes this many.
constexpr double kLeastMargin = 0.25;  // Of the mean, on a link that hardly varies.
// The chance that all pings to a neighbour which is there go unanswered.
constexpr double kFalseAlarm = 1e-4;
constexpr double kLeastTries = 3;
constexpr double kMostTries = 16;

}  // namespace

bool Line::Note(const v1::LiveFrame& frame, double now) {
  const bool was_up = up();
  const bool restarted = std::exchange(their_session_, frame.session()) != frame.session();
  if (restarted) their_sequence_ = 0;
  const bool gap = std::exchange(their_sequence_, frame.sequence()) + 1 != frame.sequence();
  const bool missed = std::exchange(their_gaps_, frame.gaps()) != frame.gaps();
  gaps_ += gap ? 1 : 0;
  loss_ += kLossWeight * ((gap && was_up ? 1 : 0) - loss_);
  if (frame.has_ping()) pong_ = frame.ping();
  if (frame.has_pong() && frame.pong() <= now) Time(now - frame.pong());
  owes_frame_ = owes_frame_ || gap || frame.has_ping() || !hears_ || !frame.hears();
  hears_ = true;
  heard_ = frame.hears();
  their_busy_ = std::max(0.0, frame.busy());
  last_frame_ = now;
  unanswered_ = 0;
  return up() && (!was_up || restarted || missed);
}

// An answer that a frozen process gave late must not teach the link to wait as long.
void Line::Time(double round_trip) {
  least_trip_ =
      std::min(std::max(0.0, round_trip - busy_ - their_busy_), (1 + kTripWeight) * least_trip_);
  const double mean = round_trip_.value_or(round_trip);
  const double excess = std::min(round_trip, 2 * Patience()) - mean;
  jitter_ = round_trip_ ? std::lerp(jitter_, std::abs(excess), kTripWeight) : mean / 2;
  round_trip_ = mean + kTripWeight * excess;
}

double Line::Patience() const {
  const double usual =
      round_trip_ ? *round_trip_ + std::max(kJitters * jitter_, kLeastMargin * *round_trip_)
                  : options_.beat;
  return std::max({options_.least_patience, usual, busy_ + their_busy_});
}

// A ping or its answer may be lost.
int Line::Tries() const {
  const double tries = std::log(kFalseAlarm) / std::log1p(-std::pow(1 - loss_, 2));
  return static_cast<int>(std::ceil(std::clamp(tries, kLeastTries, kMostTries)));
}

double Line::Due(bool waiting) const {
  if (unanswered_ > 0 && hears_) return last_ping_ + Patience();
  const double beat = last_ping_ + options_.beat;
  return waiting && hears_ ? std::min(beat, std::max(last_frame_, last_ping_) + Patience()) : beat;
}

void Line::Watch(bool waiting, double now) {
  if (now < Due(waiting)) return;
  if (hears_ && unanswered_++ >= Tries()) hears_ = false;
  ping_ = last_ping_ = now;
  owes_frame_ = true;
}

void Line::Stamp(v1::LiveFrame& frame) {
  frame.set_session(session_);
  frame.set_sequence(++sent_);
  frame.set_gaps(gaps_);
  frame.set_hears(hears_);
  frame.set_busy(busy_);
  if (ping_) frame.set_ping(*ping_);
  if (pong_) frame.set_pong(*pong_);
  ping_ = pong_ = std::nullopt;
  owes_frame_ = false;
}

}  // namespace esdacd::live
