// What a method minimises, as one site sees it, and what comes of that. The objective is
//   the sum of the sites' functions + ridge'x^2 / 2 + lasso'|x|.
#pragma once

#include <functional>

#include "common/math/function.h"
#include "esdacd/v1/peer.pb.h"
#include "node/protocol/parts.h"

namespace esdacd {

// Where all unknowns are about 0, an error is measured against this share of their unit.
inline constexpr double kLeastSize = 1e-3;
// In the shared coordinates, a curvature below the first counts as none where there is no penalty,
// and one below the second cannot be told from rounding at all.
inline constexpr double kFlat = 1e-12;
inline constexpr double kUnresolved = 4e-15;

struct Problem {
  // From 0, with no penalty, and with all unknowns in one unit. `own` must outlive the problem.
  Problem(Function& own, int all_sites);

  Index dimension() const { return function->dimension(); }
  bool has_ridge() const { return (ridge.array() > 0).any(); }
  bool has_lasso() const { return lasso.size() > 0; }
  // 1 for an unknown that may move, else 0.
  Vector Free() const { return (scale.array() > 0).cast<double>(); }
  // The largest entry of a move, in the unknowns' common unit.
  double Length(const Vector& move) const { return Largest(move.cwiseProduct(scale)); }
  // The size against which an error in the unknowns, times their scales, is measured.
  double SizeAt(const Vector& point, double objective) const;
  // To the sum of the sites' evaluations at `point`. The gradient gets no part of the lasso.
  void AddPenalty(Evaluation& pooled, const Vector& point) const;

  // The rest is the same on all sites.
  Function* function;
  double sites;
  Vector start;
  // What each unknown is multiplied by to compare it with the others. 0 holds it at 0.
  Vector scale;
  Vector ridge;
  Vector lasso;
  // The unknowns come in blocks of this many. With `intercepts`, the first of each is coupled
  // strongly to the rest, and its size says nothing of the accuracy that they need.
  Index block;
  bool intercepts = false;
  // At any site, a move's reach is at most this times the sum of its entries times their scales.
  double reach_per_unit = 1;
  // More where the Hessians are inexact.
  double flat = kFlat;
  // These two take the objective, on the root. With the second, the default method also aims for an
  // error that is small beside the standard errors which that much noise gives.
  std::function<double(double)> least_size = [](double /*objective*/) { return kLeastSize; };
  std::function<double(double)> noise;
};

// An evaluation with its diagonal, as a message to sum.
Parts Summands(Evaluation& evaluation);

// Apart from own_value, valid on the root only.
struct Solution {
  Vector point;
  double own_value = 0;
  double objective = 0;
  // The largest scaled error over SizeAt, by each method's own measure: HessianBound,
  // NewtonWalk::StepSize, StagePlanner::GradientBound or Plain::ConvexityBound.
  double optimality = 1;
  v1::Model::StopReason reason = v1::Model::UNSPECIFIED;
  // Where the optimum is ill determined: how much each unknown is involved.
  Vector suspects;
  // From Newton's method, once converged: as PooledInverse::root, and the objective at the start.
  Matrix inverse_root;
  double first_objective = 0;
  // If the method has gathered the sites' tallies on its way.
  std::optional<v1::Tally> tally;
  // With NO_UNIQUE_OPTIMUM, for a function that is not well behaved.
  enum Flaw : uint8_t { kFlatDirection, kRunsOff, kCurvesDown };
  Flaw flaw = kFlatDirection;
  // On every node. Unless it is the first, `point` is where this method or another should start.
  enum Next : uint8_t { kDone, kRestart, kGiveUp };
  Next next = kDone;
};
using Solutions = std::vector<Solution>;

}  // namespace esdacd
