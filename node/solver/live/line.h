// Whether a neighbour is there, judged from the link's own history, and whether it has missed a
// frame.
#pragma once

#include <optional>

#include "esdacd/v1/live.pb.h"
#include "node/solver/live/options.h"

namespace esdacd::live {

class Line {
 public:
  // `busy` is for how long the node's own work may keep it from seeing an answer.
  Line(const Options& options, uint64_t session, const double& busy)
      : options_(options), session_(session), busy_(busy) {}

  // Whether each end hears the other.
  bool up() const { return hears_ && heard_; }
  // About the quickest of late, less what the two ends' work may have added. Infinite at first.
  double least_trip() const { return least_trip_; }

  // Returns whether the neighbour may lack something that it was sent, and needs all again.
  bool Note(const v1::LiveFrame& frame, double now);
  // When to call Watch next. A node that is `waiting` for the neighbour asks sooner.
  double Due(bool waiting) const;
  // Pings, or gives the neighbour up, if the time has come.
  void Watch(bool waiting, double now);
  // Whether a frame must go out, even with nothing else in it.
  bool owes_frame() const { return owes_frame_; }
  void OweFrame() { owes_frame_ = true; }
  void Stamp(v1::LiveFrame& frame);

 private:
  void Time(double round_trip);
  double Patience() const;
  int Tries() const;

  const Options& options_;
  uint64_t session_;
  const double& busy_;
  uint64_t sent_ = 0;
  uint64_t gaps_ = 0;
  // From the neighbour's last frame.
  uint64_t their_session_ = 0;
  uint64_t their_sequence_ = 0;
  uint64_t their_gaps_ = 0;
  bool hears_ = false;
  bool heard_ = false;
  double last_frame_ = kLongAgo;
  double last_ping_ = kLongAgo;
  int unanswered_ = 0;
  // For the next frame.
  bool owes_frame_ = false;
  std::optional<double> ping_;
  std::optional<double> pong_;
  std::optional<double> round_trip_;
  double jitter_ = 0;
  double least_trip_ = INFINITY;
  // The share of frames that follow a gap.
  double loss_ = 0;
  double their_busy_ = 0;
};

}  // namespace esdacd::live
