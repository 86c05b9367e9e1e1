// What all programs that run the solver share: its options, their checkpoints, and a model's
// account of who made it and at what cost.
#pragma once

#include "node/fit/site_host.h"
#include "node/solver/solver.h"

namespace esdacd {

class Fit : public Program {
 public:
  const Position& position() const final { return progress_.position; }

 protected:
  explicit Fit(const SiteContext& site);

  const Network& network() const { return site_.channel.network(); }
  // Fills in a checkpoint.
  virtual void Save(v1::Checkpoint& checkpoint) = 0;
  // Gathers the sites' tallies, unless the solution has them.
  Task<> GatherTallies(const Solution& solution, v1::Tally& into);
  // On the root. The tally's warnings come last.
  void AddAccount(const v1::Tally& tally, v1::Model& model) const;
  // All but the solver.
  void VisitProgress(Archive& archive);

  SiteContext site_;
  const Spec& spec_;
  SolverOptions options_;
  Progress progress_;
  Tree tree_;
  Solver solver_;
  // This site's, with its one Site. The value and the counts of work are added when it is sent.
  v1::Tally own_;

 private:
  v1::Tally OwnTally(double value) const;
};

}  // namespace esdacd
