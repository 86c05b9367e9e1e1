// The flags that describe a job.
#pragma once

#include <map>

#include "common/job/spec.h"
#include "common/service/flags.h"

namespace esdacd {

class JobFlags {
 public:
  // With `only`, just the flags of those names.
  void Add(const Command& command, std::initializer_list<std::string_view> only = {});
  // The defaults in `job`, then the job file, then the flags, with a topology file
  // read in.
  v1::Job Read(v1::Job job = {}) const;
  Spec Resolve(v1::Job job = {}) const { return Spec(Read(std::move(job))); }

 private:
  std::string file_;
  // By flag name.
  std::map<std::string, std::vector<std::string>> given_;
};

}  // namespace esdacd
