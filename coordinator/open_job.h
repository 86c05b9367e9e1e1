// A job that is open, or whose end could not be stored yet.
#pragma once

#include "common/job/spec.h"
#include "coordinator/estimates.h"
#include "coordinator/replan.h"
#include "coordinator/roster.h"

namespace esdacd {

struct OpenJob : JobEntry {
  explicit OpenJob(JobEntry entry) : JobEntry(std::move(entry)), spec(status.job()) {}
  // Of a job that a node reports and the store does not know.
  static OpenJob Reported(const v1::Report& report);

  // Goes by the nodes' reports from now on, in place of a record that has fallen behind them.
  void Adopt();
  // Whether all its sites were away at once a moment ago, so that more may be on their way back.
  bool Regathering() const;
  // Takes the plan as the current one.
  void Begin(v1::Plan next);
  // Applies --on-node-loss. Returns a new plan if one is needed, and throws if the job must fail.
  std::optional<v1::Plan> ReviewLosses(Roster& roster);
  void End(v1::Outcome how, Roster& roster);

  Spec spec;
  v1::Outcome outcome;
  LinkSet lost_links;
  Estimates estimates;
  // The root has asked for a new attempt.
  bool replan = false;
  // It was read from the store, which may be an old copy.
  bool restored = false;
  // The log has said that it could not be stored.
  bool store_failed = false;
  // When all its sites were last away at once, by SteadyTime.
  absl::Duration last_unheard = -absl::InfiniteDuration();
};

// Null if the node is not in the job's current plan.
v1::NodeMetrics* MetricsOf(JobEntry& job, const std::string& name);
// Notes a report. A node that is not in the plan counts only if the job is an adopted one.
void TakeReport(JobEntry& job, const std::string& node, const v1::Report& report);
// Whether the report has a model that the job should end with, whatever it has come to meanwhile.
bool BringsModel(const JobEntry& job, const std::string& node, const v1::Report& report);
// The status with who is awaited, and what holds the job back.
v1::JobStatus DescribeJob(const JobEntry& job, Roster& roster);

}  // namespace esdacd
