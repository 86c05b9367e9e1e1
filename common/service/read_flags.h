// The flags about reading files, for whoever owns the files.
#pragma once

#include "common/service/flags.h"
#include "esdacd/v1/job.pb.h"

namespace esdacd {

// Collects them, each as --flag=VALUE or --flag=FILE=VALUE.
void AddReadFlags(const Command& command, std::vector<std::string>& given,
                  bool environment = false);
// What they say about `file`, which is one of `files`.
v1::ReadOptions ReadOptionsFor(const std::string& file, const std::vector<std::string>& files,
                               const std::vector<std::string>& given);
// The flags that would give these options.
std::vector<std::string> ReadFlagsOf(const v1::ReadOptions& options);

}  // namespace esdacd
