// Helpers that several tests share.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "cli/flags/sites.h"
#include "cli/sim/faults.h"
#include "common/base/error.h"
#include "common/encode/evaluator.h"
#include "common/graph/graph.h"
#include "common/graph/planner.h"
#include "common/graph/schedule.h"
#include "common/graph/topology.h"
#include "common/job/outcome.h"
#include "common/job/spec.h"
#include "common/read/reader.h"

namespace esdacd {

inline Table TableOf(std::string_view text, const v1::ReadOptions& options = {}) {
  return ReadTable(ReadFromMemory(text), options);
}

// The table as one line: names, then rows.
inline std::string Dump(const Table& table) {
  std::string out;
  for (const TableColumn& column : table.columns) out += column.name + "|";
  for (size_t i = 0; i < table.rows(); ++i) {
    for (size_t j = 0; j < table.columns.size(); ++j) {
      const double cell = table.cells[i][j];
      out += j == 0 ? " " : "|";
      out += !std::isnan(cell)        ? NumberText(cell)
             : TextPosition(cell) < 0 ? "?"
                                      : table.columns[j].texts[TextPosition(cell)].value;
    }
  }
  return out;
}

// An expression's value in each row. Rejects its first fault.
inline std::string Values(const Table& table, const std::string& expression) {
  const ParsedText text("--where", expression);
  text.CheckValue(text.root());
  Evaluator evaluator(table, "site", "--where");
  const Evaluator::Value value = evaluator.Compile(text.root());
  std::vector<std::string> values(table.rows());
  for (size_t row = 0; row < table.rows(); ++row)
    values[row] = std::isnan(value(row)) ? "?" : NumberText(value(row));
  if (const std::optional<std::string> fault = evaluator.TakeFault()) Reject("{}", *fault);
  return absl::StrJoin(values, " ");
}

inline uint64_t NumberFromEnvironment(const char* name, uint64_t usual) {
  const char* value = std::getenv(name);
  return value != nullptr ? std::stoull(value) : usual;
}

inline auto RejectsWith(const std::string& part) {
  return testing::Throws<Error>(
      testing::AllOf(testing::Property(&Error::bad_input, true),
                     testing::ResultOf([](const Error& error) { return std::string(error.what()); },
                                       testing::HasSubstr(part))));
}

inline v1::Plan PlanOf(const std::string& topology, int nodes, const std::string& schedule,
                       uint64_t seed = 1) {
  v1::Job job;
  job.set_topology(topology);
  job.set_schedule(schedule);
  job.set_seed(seed);
  const Spec spec(job);
  return MakePlan(spec, BuildGraph(spec, NumberedNames(nodes)));
}

inline v1::Model FitOn(const Network& network, const World::Loader& load, Spectator& spectator,
                       const Settings& settings = {}) {
  World world(network, load, settings, spectator, 0);
  world.Settle([] { return false; });
  return ModelOf(world.outcome().value_or(v1::Outcome()));
}

inline v1::Model FitOn(const Network& network, const World::Loader& load) {
  Spectator nobody;
  return FitOn(network, load, nobody);
}

// FAULT_RUNS sets how many seeds a test tries, and FAULT_SEED the first.
inline FaultRun CheckFaultRun(const Network& network, const World::Loader& load,
                              const v1::Model& clean, uint64_t seed) {
  FaultRun run = RunWithFaults(network, load, clean.messages(), seed);
  const v1::Outcome outcome = run.outcome.value_or(v1::Outcome());
  EXPECT_TRUE(outcome.model().SerializeAsString() == clean.SerializeAsString())
      << "FAULT_SEED=" << seed << " " << outcome.failure().message();
  return run;
}

inline Spec SpecOf(const v1::Plan& plan) { return Spec(plan.job()); }
inline Schedule ScheduleOf(const v1::Plan& plan) { return Schedule(plan); }

}  // namespace esdacd
