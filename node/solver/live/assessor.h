// What the leader of a live fit's checks makes of the sites' readings.
#pragma once

#include "node/solver/live/site.h"
#include "node/solver/pooled_inverse.h"

namespace esdacd::live {

class Assessor {
 public:
  Assessor(const Problem& problem, double tolerance, const View& view, const Site& site)
      : problem_(problem), tolerance_(tolerance), view_(view), site_(site) {}

  // Without its id.
  v1::Probe NextProbe();
  v1::Finding Assess(const v1::Probe& probe, const v1::Reading& sum);
  // Whether the next probe makes the sites begin anew.
  bool restarts() const { return restart_at_.size() > 0; }

 private:
  // What a check shows.
  struct Evidence {
    // Whether every site within reach was read once, and none has changed its function since.
    bool whole;
    // Whether all sites that count were read.
    bool complete;
    bool flat;
    ErrorBound error;
  };

  Matrix MeanHessian(const Numbers& sum, uint32_t sites) const;
  // Sets the verdict and the caution, and may call for a restart.
  void Decide(const v1::Reading& sum, const Evidence& evidence, v1::Finding& finding);
  // For functions that are not well behaved: keeps the step that `mean` gives within a radius.
  void Damp(const Vector& point, const Evaluation& pooled, Matrix& mean);
  void WatchAnew();

  const Problem& problem_;
  double tolerance_;
  const View& view_;
  const Site& site_;
  // The most that any site has counted.
  uint64_t restarts_ = 0;
  Vector restart_at_;
  // The rest holds for the view with this digest, since another has another objective.
  uint64_t watched_ = 0;
  StallWatch stall_{};
  TrustRegion trust_;
  int fruitless_restarts_ = 0;
  // Checks in a row at which the trust region did not hold.
  int setbacks_ = 0;
};

}  // namespace esdacd::live
