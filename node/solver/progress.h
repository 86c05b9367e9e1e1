// How far a fit has got: its counts, its checkpoints, and what it tells an observer.
#pragma once

#include "node/protocol/archive.h"
#include "node/protocol/checkpointer.h"
#include "node/protocol/program.h"
#include "node/solver/options.h"
#include "node/solver/problem.h"

namespace esdacd {

// A long fit is checked again after this share of its rounds so far, which bounds those in vain.
inline constexpr double kCheckDelay = 0.25;
// A count of rounds that a neighbour sent is cut to this, so that it fits an integer.
inline constexpr double kMostRounds = 1e15;

class Observer {
 public:
  virtual ~Observer() = default;
  // Called on the root only.
  virtual void Record(const v1::Sample& /*sample*/) {}
  // These let a simulator keep time and measure errors. Work is in evaluations of the function.
  virtual void OnWork(double /*units*/) {}
  virtual void OnGradient() {}
  virtual void Observe(const Vector& /*estimate*/) {}
};

// For Progress::Record: the gap between two neighbours' estimates has gone from `before` to `gap`.
v1::Sample SampleOfGap(double before, double gap, double rounds, double predicted_rate);

class Progress {
 public:
  Progress(Channel& channel, Observer& observer, const SolverOptions& options,
           std::function<void(v1::Checkpoint&)> fill_checkpoint)
      : checkpoints(channel, std::move(fill_checkpoint)),
        network_(channel.network()),
        observer_(observer),
        options_(options) {}

  // Spaces the checkpoints. An evaluation at the largest site passes over `cells` numbers.
  void Start(uint64_t dimension, uint64_t cells, uint64_t last_checkpoint);
  // About how many rounds take half a second.
  uint64_t rounds_per_beat() const { return rounds_per_beat_; }
  uint64_t UpdatesLeft() const;
  bool Exhausted() const { return UpdatesLeft() == 0; }
  // For a method that runs no rounds. Each stage counts as one exchange on each link of the tree.
  bool OutOfStages() const {
    return StagesOfMethod() * std::max(1, network_.size() - 1) >= UpdatesLeft();
  }
  void BeginMethod() { stages_before_ = position.stages; }
  uint64_t StagesOfMethod() const { return position.stages - stages_before_; }
  // Saves a checkpoint if one is due, and counts an evaluation.
  void BeginStage();
  // Counts the work of an evaluation towards the next checkpoint.
  void CountPass() { checkpoints.Count(rounds_per_stage_); }
  void CountGradient();
  // That takes a solve too, with a factor that is at hand.
  void CountDualGradient() {
    CountGradient();
    CountWork(1);
  }
  void CountWork(double units) const { observer_.OnWork(units); }
  // On the root: the mean objective and the greatest error. `sample` may have more filled in.
  void Record(const std::vector<const Solution*>& solutions, v1::Sample sample = {}) const;
  void Observe(const Vector& estimate) const { observer_.Observe(estimate); }
  void Visit(Archive& archive);

  Position position;
  // As in a sample.
  uint64_t fits_done = 0;
  uint64_t fits = 0;
  Checkpointer checkpoints;

 private:
  const Network& network_;
  Observer& observer_;
  const SolverOptions& options_;
  uint64_t rounds_per_beat_ = 1;
  uint64_t rounds_per_stage_ = 1;
  uint64_t stages_before_ = 0;
};

}  // namespace esdacd
