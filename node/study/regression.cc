#include "node/study/regression.h"

#include "common/encode/layout.h"
#include "common/models/family.h"

namespace esdacd {

Regression::Regression(const Spec& job_spec, const v1::Agreement& agreement, int all_sites,
                       std::unique_ptr<Objective> own)
    : Problem(*own, all_sites),
      spec(job_spec),
      rows(static_cast<double>(agreement.rows())),
      sites_with_rows(agreement.sites_with_rows()),
      objective(std::move(own)) {
  block = objective->design().width;
  intercepts = spec.intercept();
  // No cell lies more than sqrt(rows) spreads from its column's mean.
  reach_per_unit = std::sqrt(rows);
}

double Regression::ClusterFactor(double clusters) const {
  const bool applies =
      spec.errors() == Errors::kCluster || (spec.has_clusters() && !spec.family().stratified);
  return applies ? clusters / (clusters - 1) : 1;
}

Vector Regression::PenaltyScale() const {
  const Vector penalised = Penalised(spec, block, objective->outputs());
  return spec.job().standardize() ? penalised.cwiseProduct(moments.deviation) : penalised;
}

void Regression::Pose(double l1, double l2) {
  start = moments.start;
  scale = moments.spread;
  least_size = [&family = spec.family(), share = least_share, weight = moments.weight](double sum) {
    return share * family.PredictorScale(sum / weight);
  };
  const Vector units = PenaltyScale();
  ridge = l2 * units.cwiseAbs2();
  // Any weight holds a constant column's coefficient at 0.
  if (spec.lasso()) lasso = l1 * (scale.array() > 0).select(units, 1);
}

}  // namespace esdacd
