// Defaults and rules for a job's settings.
#pragma once

#include <string_view>

#include "esdacd/v1/job.pb.h"

namespace esdacd {

inline constexpr uint32_t kJobFormatVersion = 1;
inline constexpr uint32_t kModelFormatVersion = 1;

// Fills in the defaults. Rejects a job that breaks a rule, naming the flag.
v1::Job CompleteJob(v1::Job job);
void CheckReadOptions(const v1::ReadOptions& options);
// For the names of nodes, datasets and certificate holders.
void CheckName(std::string_view what, std::string_view name);

inline bool HasClasses(const v1::Job& job) {
  return job.model() == "logistic" || job.model() == "multinomial";
}
inline bool HasIntercept(const v1::Job& job) {
  return !job.no_intercept() && job.model() != "average";
}

}  // namespace esdacd
