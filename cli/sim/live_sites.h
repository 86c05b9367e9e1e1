// The sites of a simulated live job: their problems, whose rows may grow, and the pooled answers.
#pragma once

#include "cli/sim/live_world.h"
#include "cli/sim/world.h"
#include "node/study/live/shape.h"

namespace esdacd {

class LiveSites {
 public:
  // Runs the job's opening on all the rows. Throws if that fails.
  LiveSites(const Network& network, World::Loader load);

  // Each has the rows that it was last given, at first all.
  std::vector<LiveWorld::Member> Members() const;
  // 0 for a function.
  uint64_t AllRows(int rank) const { return sites_[rank].all_rows; }
  // The site's problem has its first so many rows from now on. Its node must be told.
  void SetRows(int rank, uint64_t rows);

  // The minimum for so many rows of each site, or none where that is empty. Empty if there is no
  // unique one.
  using Holdings = std::vector<std::optional<uint64_t>>;
  std::optional<Vector> Answer(const Holdings& rows);
  // As Model.optimality.
  double Error(const Vector& point, const Vector& answer) const;
  // With the coefficients, and what it takes to read them.
  v1::Model ModelAt(const Vector& point) const;

 private:
  struct Site {
    // Null for a function.
    std::unique_ptr<Subset> table;
    uint64_t all_rows = 0;
    uint64_t rows = 0;
    std::unique_ptr<Function> function;
    std::shared_ptr<Problem> problem;
  };
  std::unique_ptr<Function> FunctionOf(int rank, uint64_t rows) const;
  std::unique_ptr<Objective> ObjectiveOf(int rank, uint64_t rows) const;

  const Network& network_;
  Spec spec_;
  World::Loader load_;
  v1::Setup setup_;
  std::optional<Shape> shape_;
  std::vector<Site> sites_;
  // As of the first answer.
  double least_size_ = 0;
};

}  // namespace esdacd
