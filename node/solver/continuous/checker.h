// The root's part in the continuous fit. It bounds the error of an estimate, and says when to look
// again, to stop, or to give up. It takes no step, but does decide which unknowns a lasso makes 0.
#pragma once

#include "node/solver/continuous/check_trip.h"
#include "node/solver/continuous/pace.h"
#include "node/solver/lasso_outlook.h"
#include "node/solver/method.h"
#include "node/solver/pooled_inverse.h"

namespace esdacd {

class Checker {
 public:
  Checker(const Problem& problem, const Context& context, const Pace& pace)
      : problem_(problem),
        options_(context.options),
        progress_(context.progress),
        pace_(pace),
        trust_(context.trust),
        guarded_(!problem.function->well_behaved()),
        descent_(problem),
        stall_(pace.stall) {}

  // For a function that is not well behaved, with the sum of the sites' values at the start.
  void Begin(double value);
  // For a check that begins now, in round `now`. Rounds count from the start of the method.
  CheckOrder Order(const Vector& estimate, uint64_t now, bool give_up) const;
  // `begun` is the round in which the check began.
  void Assess(const Vector& point, CheckReading& reading, uint64_t begun);
  bool giving_up() const { return giving_up_; }
  // It has a reason once the fit is over.
  const Solution& solution() const { return descent_.solution; }
  void Visit(Archive& archive);

 private:
  bool SmallBesideNoise(const ErrorBound& error) const;
  void Decide(const ErrorBound& error, bool flat, bool level,
              const std::optional<LassoOutlook>& lasso);

  const Problem& problem_;
  const SolverOptions& options_;
  const Progress& progress_;
  const Pace& pace_;
  TrustRegion& trust_;
  // Whether the function is not well behaved.
  bool guarded_;
  Descent descent_;
  // The sum of the sites' frozen Hessians, and what follows from it.
  Matrix hessian_;
  Coordinates coordinates_;
  std::optional<PooledInverse> inverse_;
  // With a lasso, 0 for the coefficients that the last check found to be 0 at the optimum.
  Vector selected_;
  Vector ruled_out_;
  // At the last check. `fall` is that of the error's logarithm in a round.
  uint64_t checked_round_ = 0;
  double bound_ = 0;
  double fall_ = 0;
  bool settled_ = false;
  double least_objective_ = kHuge;
  StallWatch stall_;
  bool giving_up_ = false;
  // Checks in a row at which the trust region did not hold.
  int setbacks_ = 0;
};

}  // namespace esdacd
