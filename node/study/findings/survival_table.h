// Events and person-time by group, survival curves on a grid of times, and the log-rank test.
#pragma once

#include "common/job/spec.h"
#include "common/models/objective.h"
#include "esdacd/v1/model.pb.h"
#include "node/protocol/parts.h"

namespace esdacd {

// Sums over a site's rows, and after a sum over the tree, over all.
class SurvivalTable {
 public:
  SurvivalTable(const Design& design, const v1::Encoding& encoding, const Spec& spec);

  Parts parts() {
    return {rows_, events_, person_time_, expected_, variance_, at_risk_, falls_, exposed_};
  }
  void AddTo(v1::Model& model) const;

 private:
  Index groups() const { return std::ssize(names_); }
  // The position of the first grid time that is not before `time`, or the grid's size.
  Index IntervalOf(double time) const;
  void CountAtRisk(const Design& design);
  void PassEvents(const Design& design);
  void AddCurve(Index group, v1::Survival::Group& into) const;
  void AddLogRank(v1::Model& model) const;

  std::vector<std::string> names_;
  std::vector<double> grid_;
  // By group, and the last for each pair of them.
  Vector rows_;
  Vector events_;
  Vector person_time_;
  Vector expected_;
  Vector variance_;
  // For each grid time, by group: the number at risk, the events since the time before, and the
  // number of rows among which that many would make the site's own curve fall as it does.
  Vector at_risk_;
  Vector falls_;
  Vector exposed_;
};

}  // namespace esdacd
