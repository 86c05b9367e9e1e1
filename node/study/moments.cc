#include "node/study/moments.h"

#include "common/base/interruption.h"
#include "common/base/limits.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

constexpr double kLeastMasked = 1e-90;  // A mean square that still has all its digits in a Wide.
// A relative variance that masked sums may get from rounding.
constexpr double kAlikeEverywhere = 1e-10;
constexpr double kFar = 2 * kMaxMagnitude;

struct ColumnSums {
  Parts parts() {
    return {targets.weight,        targets.target, targets.exposure, saturated_loss,
            targets.classes,       sums,           squares,          Greatest(high),
            Greatest(negated_low), varies};
  }

  TargetTotals targets;
  double saturated_loss = 0;
  Vector sums;
  Vector squares;
  // For each column an interval: the value, if the column is constant at a site, and else
  // everything. So no cell of a varying column leaves the site.
  Vector high;
  Vector negated_low;
  // Masks cannot take the greatest, so there this counts the sites where each column varies.
  Vector varies;
};

void FindConstants(const Objective& objective, ColumnSums& found) {
  const Design& design = objective.design();
  const Index dense = design.dense_width();
  Vector high = Vector::Constant(design.width, -kFar);
  Vector low = -high;
  std::vector<Index> filled(design.width);
  Index rows = 0;
  for (Index row = 0; row < design.rows(); ++row) {
    if (!objective.Uses(row)) continue;
    ++rows;
    high.head(dense) = high.head(dense).cwiseMax(Vector::Map(design.dense[row], dense));
    low.head(dense) = low.head(dense).cwiseMin(Vector::Map(design.dense[row], dense));
    design.ForSparse(row, [&](int j, double x) {
      high[j] = std::max(high[j], x);
      low[j] = std::min(low[j], x);
      ++filled[j];
    });
  }
  for (Index j = 0; j < design.width; ++j) {
    if (j >= dense && filled[j] < rows) {
      high[j] = std::max(high[j], 0.0);
      low[j] = std::min(low[j], 0.0);
    }
    if (low[j] < high[j]) low[j] = -(high[j] = kFar);
  }
  found.high = high;
  found.negated_low = -low;
}

ColumnSums LocalSums(const Objective& objective, const Spec& spec) {
  Interruption::Point();
  const Design& design = objective.design();
  ColumnSums own;
  TargetTotals& totals = own.targets;
  totals.classes = Vector::Zero(objective.outputs() + 1);
  own.sums = own.squares = Vector::Zero(design.width);
  const bool has_target = spec.family().target != Target::kNone;
  const bool has_classes = spec.family().has_classes();
  for (Index row = 0; row < design.rows(); ++row) {
    const double weight = objective.Weight(row);
    const double y = has_target ? design.targets[row] : 0;
    totals.weight += weight;
    totals.target += weight * y;
    totals.exposure += design.offsets.empty() ? weight : weight * std::exp(design.Offset(row));
    if (has_classes) totals.classes[static_cast<Index>(y)] += weight;
    design.AddRow(row, weight, own.sums.data());
    design.AddRowSquares(row, weight, own.squares.data());
  }
  own.saturated_loss = objective.SaturatedLoss();
  FindConstants(objective, own);
  if (spec.job().masked()) own.varies = (own.high.array() == kFar).cast<double>();
  return own;
}

bool IsConstant(const ColumnSums& all, Index j, const Spec& spec) {
  if (!spec.job().masked())
    return spec.family().stratified ? all.high[j] < kFar : all.high[j] == -all.negated_low[j];
  const double mean = all.sums[j] / all.targets.weight;
  const double square = all.squares[j] / all.targets.weight;
  if (all.varies[j] > 0) {
    if (square < kLeastMasked) Reject("a column's values are too small to mask; rescale it");
    return false;
  }
  if (square - mean * mean > kAlikeEverywhere * square)
    Reject(
        "--masked: a term is constant at each site but differs between them, so it would tell "
        "their sums apart; leave out what describes the sites themselves");
  return true;
}

Vector Spreads(const ColumnSums& all, const Spec& spec) {
  const Index width = all.sums.size();
  Vector spread(width);
  for (Index j = 0; j < width; ++j) {
    const double mean = all.sums[j] / all.targets.weight;
    const double square = all.squares[j] / all.targets.weight;
    const bool constant = IsConstant(all, j, spec);
    if (!spec.has_constant() || (spec.intercept() && j == 0)) {
      spread[j] = std::sqrt(square);
    } else {
      spread[j] = constant ? 0 : std::sqrt(std::max(square - mean * mean, kRounding * square));
    }
    spread[j] = spec.family().CoefficientScale(spread[j]);
    if (spread[j] == 0 && !constant) {
      Reject("a column's values are too small to square in double precision; rescale it");
    }
  }
  return spread;
}

// Without an intercept, a spread is a root mean square.
Vector Deviations(const ColumnSums& all, Vector spread, const Spec& spec) {
  for (Index j = 0; j < spread.size() && !spec.has_constant(); ++j) {
    const double mean = all.sums[j] / all.targets.weight;
    const double square = spread[j] * spread[j];
    if (square > 0 && IsConstant(all, j, spec))
      Reject("--standardize cannot scale a constant column; leave it out, and fit an intercept");
    spread[j] = std::sqrt(std::max(square - mean * mean, kRounding * square));
  }
  return spread;
}

void Derive(const ColumnSums& all, const Objective& objective, const Spec& spec, Moments& moments) {
  const Index width = objective.design().width;
  const Index outputs = objective.outputs();
  if (all.targets.weight == 0) Reject("no row is left to fit");
  if (spec.family().by_class() && all.targets.classes.minCoeff() == 0)
    Reject("a class of the target has no row; merge it with another");
  const Vector intercepts = spec.family().StartingIntercepts(all.targets, objective);
  const Vector spread = Spreads(all, spec);
  moments.weight = all.targets.weight;
  moments.saturated_loss = all.saturated_loss;
  moments.spread = spread.replicate(outputs, 1);
  moments.constant = (spread.array() == 0).select(all.high, 0);
  if (spec.job().standardize())
    moments.deviation = Deviations(all, spread, spec).replicate(outputs, 1);
  for (Index k = 0; k < outputs && spec.intercept(); ++k) moments.start[k * width] = intercepts[k];
  moments.null_point = moments.start;
}

}  // namespace

void Moments::Visit(Archive& archive) {
  archive("start", start);
  archive("spread", spread);
  archive("weight", weight);
  archive("saturated_loss", saturated_loss);
  if (archive.Has("null_point")) archive("null_point", null_point);
  if (archive.Has("deviation")) archive("deviation", deviation);
}

Task<std::vector<Moments>> SumMoments(Tree& tree, const Spec& spec,
                                      std::vector<NamedObjective> objectives) {
  std::vector<ColumnSums> sums;
  sums.reserve(objectives.size());
  for (const NamedObjective& named : objectives) sums.push_back(LocalSums(*named.objective, spec));
  co_await tree.Sum(PartsOfAll(sums));
  std::vector<Moments> all(sums.size());
  for (size_t i = 0; i < all.size(); ++i) {
    const auto& [objective, name] = objectives[i];
    all[i].start = all[i].spread = Vector::Zero(objective->dimension());
    if (spec.job().standardize()) all[i].deviation = all[i].spread;
    try {
      if (tree.is_root()) Derive(sums[i], *objective, spec, all[i]);
    } catch (const Error& error) {
      throw Error(name + error.what(), error.bad_input());
    }
  }
  co_return all;
}

}  // namespace esdacd
