// The latest estimates that the sites of a live job have reported. They are not stored.
#pragma once

#include <map>

#include "coordinator/roster.h"

namespace esdacd {

class Estimates {
 public:
  void Take(const std::string& node, const v1::Report& report);
  // That of the plan's first connected site among those with the fewest absent. One that has
  // fallen silent comes last. Null if none has an estimate.
  const v1::Estimate* Best(const v1::Plan& plan, Roster& roster) const;
  // Adds the best to a job's history, if it is new and the last is old enough. The oldest go.
  void Sample(JobEntry& job, Roster& roster) const;

 private:
  struct Reported {
    v1::Estimate estimate;
    // By SteadyTime.
    absl::Duration time;
  };
  std::map<std::string, Reported> by_node_;
};

}  // namespace esdacd
