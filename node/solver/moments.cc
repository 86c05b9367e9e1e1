#include "node/solver/moments.h"

#include "common/base/limits.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

enum Total : uint8_t { kWeight, kTarget, kExposure, kSaturated, kTotals };

// For each column an interval, as its upper end and its negated lower end: the value, if the column
// is constant here, and else everything. So no cell of a varying column leaves the site.
Vector Constants(const Design& design) {
  constexpr double kFar = 2 * kMaxMagnitude;
  const Index dense = design.dense_width();
  Vector high = Vector::Constant(design.width, -kFar);
  Vector low = -high;
  std::vector<Index> filled(design.width);
  for (Index row = 0; row < design.rows(); ++row) {
    high.head(dense) = high.head(dense).cwiseMax(Vector::Map(design.dense[row], dense));
    low.head(dense) = low.head(dense).cwiseMin(Vector::Map(design.dense[row], dense));
    design.ForSparse(row, [&](int j, double x) {
      high[j] = std::max(high[j], x);
      low[j] = std::min(low[j], x);
      ++filled[j];
    });
  }
  for (Index j = 0; j < design.width; ++j) {
    if (j >= dense && filled[j] < design.rows()) {
      high[j] = std::max(high[j], 0.0);
      low[j] = std::min(low[j], 0.0);
    }
    if (low[j] < high[j]) low[j] = -(high[j] = kFar);
  }
  return Concatenate(high, -low);
}

Vector LocalSums(const Objective& objective, const Spec& spec) {
  const Design& design = objective.design();
  Vector totals = Vector::Zero(kTotals);
  Vector classes = Vector::Zero(objective.outputs() + 1);
  Vector sums = Vector::Zero(design.width);
  Vector squares = sums;
  const bool has_target = spec.family().target != Target::kNone;
  const bool has_classes = spec.family().has_classes();
  for (Index row = 0; row < design.rows(); ++row) {
    const double weight = design.Weight(row);
    const double y = has_target ? design.targets[row] : 0;
    totals[kWeight] += weight;
    totals[kTarget] += weight * y;
    totals[kExposure] += design.offsets.empty() ? weight : weight * std::exp(design.Offset(row));
    if (has_classes) classes[static_cast<Index>(y)] += weight;
    design.AddRow(row, weight, sums.data());
    design.AddRowSquares(row, weight, squares.data());
  }
  totals[kSaturated] = objective.SaturatedLoss();
  return Concatenate(totals, classes, sums, squares, Constants(design));
}

Vector Spreads(const Vector& columns, double weight, const Spec& spec) {
  const Index width = columns.size() / 4;
  Vector spread(width);
  for (Index j = 0; j < width; ++j) {
    const double mean = columns[j] / weight;
    const double square = columns[width + j] / weight;
    const bool constant = columns[2 * width + j] == -columns[3 * width + j];
    if (!spec.intercept() || j == 0) {
      spread[j] = std::sqrt(square);
    } else {
      spread[j] = constant ? 0 : std::sqrt(std::max(square - mean * mean, 1e-16 * square));
    }
    spread[j] = spec.family().CoefficientScale(spread[j]);
    if (spread[j] == 0 && !constant) {
      Reject("a column's values are too small to square in double precision; rescale it");
    }
  }
  return spread;
}

}  // namespace

void Moments::Visit(Archive& archive) {
  archive("start", start);
  archive("spread", spread);
  archive("weight", weight);
  archive("saturated_loss", saturated_loss);
}

Task<Moments> SumMoments(Tree& tree, const Objective& objective, const Spec& spec) {
  const Index width = objective.design().width;
  const Index outputs = objective.outputs();
  const Vector all = co_await tree.Sum(LocalSums(objective, spec), 2 * width);
  Moments moments;
  if (!tree.is_root()) co_return moments;
  const Vector intercepts = spec.family().StartingIntercepts(
      {all[kWeight], all[kTarget], all[kExposure], all.segment(kTotals, outputs + 1)}, objective);
  moments.weight = all[kWeight];
  moments.saturated_loss = all[kSaturated];
  moments.spread = Spreads(all.tail(4 * width), moments.weight, spec).replicate(outputs, 1);
  moments.start = Vector::Zero(objective.dimension());
  for (Index k = 0; k < outputs && spec.intercept(); ++k) moments.start[k * width] = intercepts[k];
  co_return moments;
}

}  // namespace esdacd
