// One node's program for a job, from reading its file to the finished model.
#pragma once

#include <optional>

#include "node/solver/method.h"

namespace esdacd {

class Fit {
 public:
  Fit(const Network& network, int rank, Host& host, const Settings& settings, Channel& channel);

  // Goes on from a checkpoint; an empty one is the start. Only the root gets a model.
  Task<std::optional<v1::Model>> Run(v1::Checkpoint from);

  const Position& position() const { return position_; }
  const DualIteration& iteration() const { return iteration_; }
  // Where the fit has got to, for Settings::warm_start.
  std::map<std::string, double> Estimate() const;

 private:
  // Runs `work`, and names this site in any error.
  template <typename Work>
  auto AtSite(Work work) const;
  Task<> AgreeOnColumns(const Table& table);
  void Prepare(Table table);
  Task<Vector> AgreeOnStart();
  Task<> Iterate(uint64_t end);
  void Spend(uint64_t rounds);
  void Visit(Archive& archive);

  const Network& network_;
  int rank_;
  Host& host_;
  const Settings& settings_;
  Channel& channel_;
  Position position_;
  Tree tree_;
  DualIteration iteration_;
  uint64_t data_digest_ = 0;
  v1::Site site_;
  v1::Agreement agreement_;
  std::unique_ptr<Layout> layout_;
  std::unique_ptr<Objective> objective_;
  Moments moments_;
  std::unique_ptr<Context> context_;
  std::unique_ptr<Method> method_;
  // Work is counted in rounds, from shared integers, so all nodes save at the same points.
  uint64_t checkpoint_interval_ = 0;
  uint64_t work_since_checkpoint_ = 0;
  uint64_t checkpoints_ = 0;
};

}  // namespace esdacd
