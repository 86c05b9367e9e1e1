#include "node/study/findings/survival_table.h"

#include <numeric>

#include "common/describe/estimates.h"
#include "common/encode/layout.h"
#include "common/math/distributions.h"

namespace esdacd {
namespace {

constexpr double kNoVariance = 1e-10;  // Of the greatest eigenvalue. Less is rounding.

Index GroupOf(const Design& design, Index row) {
  return design.groups.empty() ? 0 : design.groups[row];
}

template <typename Key>
std::vector<Index> RowsBy(const Design& design, Key key) {
  std::vector<Index> rows(design.rows());
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::stable_sort(rows, {}, key);
  return rows;
}

}  // namespace

SurvivalTable::SurvivalTable(const Design& design, const v1::Encoding& encoding, const Spec& spec)
    : names_(1), grid_(spec.job().times().begin(), spec.job().times().end()) {
  if (const int column = GroupColumn(encoding, spec); column >= 0)
    names_.assign(encoding.columns(column).levels().begin(),
                  encoding.columns(column).levels().end());
  rows_ = events_ = person_time_ = expected_ = Vector::Zero(groups());
  variance_ = Vector::Zero(groups() * groups());
  at_risk_ = falls_ = exposed_ = Vector::Zero(groups() * std::ssize(grid_));
  for (Index row = 0; row < design.rows(); ++row) {
    const Index group = GroupOf(design, row);
    rows_[group] += design.Weight(row);
    person_time_[group] += design.Weight(row) *
                           (design.times[row] - (design.entries.empty() ? 0 : design.entries[row]));
  }
  CountAtRisk(design);
  PassEvents(design);
}

Index SurvivalTable::IntervalOf(double time) const {
  return std::ranges::lower_bound(grid_, time) - grid_.begin();
}

// With no event in an interval, the exposed are the mean of those at risk at its two ends.
void SurvivalTable::CountAtRisk(const Design& design) {
  const Index size = std::ssize(grid_);
  // Changes from one grid time to the next: in the number at risk at it, and just after it.
  Matrix at = Matrix::Zero(groups(), size + 1);
  Matrix after = at;
  const auto first_after = [&](double time) {
    return std::ranges::upper_bound(grid_, time) - grid_.begin();
  };
  for (Index row = 0; row < design.rows(); ++row) {
    const auto [group, weight, entry] =
        std::tuple(GroupOf(design, row), design.Weight(row), design.Entry(row));
    // One who enters at 0 is shown as at risk then.
    at(group, entry == 0 ? IntervalOf(entry) : first_after(entry)) += weight;
    at(group, first_after(design.times[row])) -= weight;
    after(group, IntervalOf(entry)) += weight;
    after(group, IntervalOf(design.times[row])) -= weight;
  }
  for (Index k = 0; k < size; ++k) {
    at.col(k + 1) += at.col(k);
    after.col(k + 1) += after.col(k);
    at_risk_.segment(k * groups(), groups()) = at.col(k).cwiseMax(0);
    exposed_.segment(k * groups(), groups()) =
        ((at.col(k) + (k > 0 ? after.col(k - 1) : at.col(k))) / 2).cwiseMax(0);
  }
}

void SurvivalTable::PassEvents(const Design& design) {
  const std::vector<Index> by_time = RowsBy(design, [&](Index row) { return design.times[row]; });
  const std::vector<Index> by_entry = RowsBy(design, [&](Index row) { return design.Entry(row); });
  Vector at_risk = Vector::Zero(groups());
  Vector log_survival = Vector::Zero(falls_.size());
  Vector events = at_risk;
  Vector shares = at_risk;
  auto variance = variance_.reshaped(groups(), groups());
  auto entering = by_entry.begin();
  for (auto tie = by_time.begin(), end = tie; tie != by_time.end(); tie = end) {
    const double time = design.times[*tie];
    for (; entering != by_entry.end() && design.Entry(*entering) < time; ++entering)
      at_risk[GroupOf(design, *entering)] += design.Weight(*entering);
    events.setZero();
    for (; end != by_time.end() && design.times[*end] == time; ++end)
      events[GroupOf(design, *end)] += design.targets[*end] * design.Weight(*end);
    if (const auto [all, exposed] = std::pair(events.sum(), at_risk.sum()); all > 0) {
      shares = at_risk / exposed;
      events_ += events;
      expected_ += all * shares;
      // Hypergeometric, for tied events.
      const double spread = exposed > 1 ? all * std::max(0.0, exposed - all) / (exposed - 1) : 0;
      for (Index group = 0; group < groups(); ++group) {
        variance.col(group) -= spread * shares[group] * shares;
        variance(group, group) += spread * shares[group];
        if (const Index at = IntervalOf(time) * groups() + group;
            events[group] > 0 && at < falls_.size()) {
          falls_[at] += events[group];
          log_survival[at] += std::log1p(-events[group] / std::max(events[group], at_risk[group]));
        }
      }
    }
    for (auto row = tie; row != end; ++row) at_risk[GroupOf(design, *row)] -= design.Weight(*row);
  }
  for (Index at = 0; at < falls_.size(); ++at) {
    if (falls_[at] > 0) exposed_[at] = -falls_[at] / std::expm1(log_survival[at]);
  }
}

void SurvivalTable::AddCurve(Index group, v1::Survival::Group& into) const {
  double survival = 1;
  double greenwood = 0;
  for (Index k = 0; k < std::ssize(grid_); ++k) {
    const Index at = k * groups() + group;
    if (falls_[at] > 0) {
      survival *= std::max(0.0, 1 - falls_[at] / exposed_[at]);
      greenwood += falls_[at] / exposed_[at] / (exposed_[at] - falls_[at]);
    }
    const double error = survival > 0 ? std::sqrt(greenwood) : NAN;
    v1::Survival::Point& point = *into.add_curve();
    point.set_time(grid_[k]);
    point.set_at_risk(at_risk_[at]);
    point.set_events(falls_[at]);
    point.set_survival(survival);
    point.set_standard_error(survival * error);
    point.set_lower(survival * std::exp(-CriticalValue(0) * error));
    point.set_upper(std::min(survival * std::exp(CriticalValue(0) * error), 1.0));
  }
}

void SurvivalTable::AddLogRank(v1::Model& model) const {
  const Eigensystem system = Decompose(variance_.reshaped(groups(), groups()));
  const Index rank =
      (system.values.array() > kNoVariance * std::max(1.0, Largest(system.values))).count();
  if (rank == 0)
    return model.add_warnings(
        "there is no log-rank test, since no site has two of the groups at risk together");
  const Vector parts = system.vectors.rightCols(rank).transpose() * (events_ - expected_);
  *model.mutable_survival()->mutable_log_rank() = MakeTest(
      model.job().by(), parts.cwiseAbs2().cwiseQuotient(system.values.tail(rank)).sum(), rank);
}

void SurvivalTable::AddTo(v1::Model& model) const {
  for (Index group = 0; group < groups(); ++group) {
    v1::Survival::Group& own = *model.mutable_survival()->add_groups();
    own.set_name(names_[group]);
    own.set_rows(rows_[group]);
    own.set_events(events_[group]);
    own.set_person_time(person_time_[group]);
    own.set_expected(expected_[group]);
    AddCurve(group, own);
  }
  if (!model.job().by().empty()) AddLogRank(model);
}

}  // namespace esdacd
