#include "node/solver/validation/risk_groups.h"

#include <algorithm>
#include <cmath>

namespace esdacd {
namespace {

constexpr Index kBins = 2400;
constexpr double kBinWidth = 0.01;

double Risk(double score) { return 1 / (1 + std::exp(-score)); }

struct RowGroup {
  void Add(const Marked& row) {
    ++rows;
    case_rows += row.cases > 0 ? 1 : 0;
    control_rows += row.controls > 0 ? 1 : 0;
    cases += row.cases;
    controls += row.controls;
    expected += Risk(row.score) * (row.cases + row.controls);
  }
  bool MayLeave(uint64_t fewest_of_class) const {
    const auto rare = [&](uint64_t count) { return count > 0 && count < fewest_of_class; };
    return rows >= std::max<uint64_t>(kFewestInGroup, fewest_of_class) && !rare(case_rows) &&
           !rare(control_rows);
  }
  double weight() const { return cases + controls; }

  size_t first = 0;
  uint64_t rows = 0;
  uint64_t case_rows = 0;
  uint64_t control_rows = 0;
  double cases = 0;
  double controls = 0;
  double expected = 0;
};

std::vector<RowGroup> GroupsOf(const std::vector<Marked>& rising, uint64_t fewest_of_class) {
  std::vector<RowGroup> groups;
  for (size_t i = 0; i < rising.size(); ++i) {
    if (groups.empty() || groups.back().MayLeave(fewest_of_class)) groups.push_back({.first = i});
    groups.back().Add(rising[i]);
  }
  // What is left over joins the group before it.
  while (!groups.empty() && !groups.back().MayLeave(fewest_of_class)) {
    const size_t first = groups.back().first;
    groups.pop_back();
    for (size_t i = first; i < rising.size() && !groups.empty(); ++i) groups.back().Add(rising[i]);
  }
  return groups;
}

}  // namespace

RiskBins::RiskBins() : cases_(Vector::Zero(kBins)), controls_(cases_) {}

void RiskBins::Add(std::vector<Marked> rows, uint64_t fewest_of_class) {
  std::ranges::stable_sort(rows, {}, &Marked::score);
  for (const RowGroup& group : GroupsOf(rows, fewest_of_class)) {
    const double risk = std::min(1.0, group.expected / group.weight());
    const double place = std::log(risk / (1 - risk)) / kBinWidth + 0.5 * kBins;
    const auto bin = static_cast<Index>(std::clamp(place, 0.0, kBins - 1.0));
    cases_[bin] += group.cases;
    controls_[bin] += group.controls;
  }
}

std::vector<Marked> RiskBins::Filled() const {
  std::vector<Marked> filled;
  for (Index bin = 0; bin < kBins; ++bin) {
    if (cases_[bin] + controls_[bin] > 0)
      filled.push_back({(static_cast<double>(bin) + 0.5 - 0.5 * kBins) * kBinWidth, cases_[bin],
                        controls_[bin]});
  }
  return filled;
}

// Newton's method from no slope at all, where the curvature is greatest and so no step overshoots.
double CalibrationSlope(const std::vector<Marked>& marked) {
  Vector line = Vector::Zero(2);
  for (int iteration = 0; iteration < 30; ++iteration) {
    Eigen::Vector2d gradient = Eigen::Vector2d::Zero();
    Eigen::Matrix2d hessian = Eigen::Matrix2d::Zero();
    for (const auto& [score, cases, controls] : marked) {
      const Eigen::Vector2d x(1, score - marked[0].score);
      const double risk = Risk(x.dot(line));
      gradient += (risk * controls - (1 - risk) * cases) * x;
      hessian += risk * (1 - risk) * (cases + controls) * x * x.transpose();
    }
    const std::optional<Cholesky> factor = Cholesky::Try(hessian);
    if (!factor) break;
    Vector step = gradient;
    factor->SolveInPlace(step);
    line -= step;
    if (Largest(step) < 1e-8 * (1 + Largest(line))) return line[1];
  }
  return NAN;
}

std::vector<v1::RiskGroup> Tenths(const std::vector<Marked>& rising) {
  RowGroup all;
  for (const Marked& bin : rising) all.Add(bin);
  std::vector<RowGroup> tenths(10);
  double before = 0;
  for (const Marked& bin : rising) {
    const double weight = bin.cases + bin.controls;
    tenths[std::min<size_t>(9, static_cast<size_t>(10 * (before + weight / 2) / all.weight()))].Add(
        bin);
    before += weight;
  }
  std::vector<v1::RiskGroup> groups;
  for (const RowGroup& tenth : tenths) {
    if (tenth.rows == 0) continue;
    v1::RiskGroup& group = groups.emplace_back();
    group.set_weight(tenth.weight());
    group.set_observed(tenth.cases / tenth.weight());
    group.set_expected(tenth.expected / tenth.weight());
  }
  return groups;
}

}  // namespace esdacd
