// Fits the model without each fold, at each penalty of a path, and chooses by the held-out loss.
//
// The fits are numbered penalty by penalty, and run side by side in batches. Each starts from the
// last one of its fold.
#pragma once

#include "esdacd/v1/validation.pb.h"
#include "node/fit/site_host.h"
#include "node/solver/solver.h"
#include "node/study/regression.h"

namespace esdacd {

Index FoldsOf(const Spec& spec, const Network& network);
// The most fits in a batch. `rows` are those of all sites.
Index FitsAtOnce(const Spec& spec, const Network& network, const Solver& solver, Index dimension,
                 Index outputs, double rows);

class CrossValidation {
 public:
  // `whole` has all rows, and must have its moments by the time of Run.
  CrossValidation(Regression& whole, Tree& tree, Progress& progress, SolverOptions options,
                  const Settings& settings, const v1::Agreement& agreement);

  // Goes on from the state that Visit restored, if any.
  Task<> Run();
  bool done() const { return next_ == fits(); }
  void Visit(Archive archive);

  // Once it is done: gives `whole` the chosen penalties, and a start near their optimum.
  void PoseWhole() const;
  // On the root.
  void AddTo(v1::Model& model) const;

 private:
  Index fits() const { return path_.size() * folds_; }
  // The job's, with the path's entry in place of the one that is auto.
  std::pair<double, double> Penalties(Index step) const;
  std::unique_ptr<Objective> Without(Index fold) const;
  // Whether this site scores some rows in that fold.
  bool Scores(Index fold) const;
  Task<> Open();
  void PoseBatch();
  Task<> Assess(Solutions solutions);
  // On the root, once all its folds have been fitted.
  v1::PathPoint Summarise(Index step) const;
  Task<> Score();

  Regression& whole_;
  const Spec& spec_;
  Tree& tree_;
  Progress& progress_;
  const Settings& settings_;
  const v1::Agreement& agreement_;
  SolverOptions options_;
  Solver solver_;
  Index folds_;
  // For each of this site's rows.
  std::vector<int> fold_of_;
  std::vector<Moments> moments_;
  Vector path_;
  // The first fit that has not ended, and those that run with it.
  Index next_ = 0;
  std::deque<Regression> batch_;
  // For each fit. A point is dropped once it can be neither a start nor the choice.
  std::vector<Vector> points_;
  // Above the least possible.
  Vector own_losses_;
  // These four are on the root only. The first has each fold's held-out weight; the last is 1 or 0.
  Vector weights_;
  Vector losses_;
  Vector nonzero_;
  Vector optimal_;
  // The step of the path with the least loss so far.
  Index best_ = 0;
  v1::Validation result_;
};

}  // namespace esdacd
