// Stata, SPSS and SAS files, through ReadStat.
//
// Every kind of missing code reads as missing.
#pragma once

#include "common/read/signature.h"
#include "common/read/table_builder.h"

namespace esdacd {

struct StatisticalFile {
  FileKind kind;
  std::string bytes;
  // For SAS. May be empty.
  std::string catalogue;
};

// Returns the number of rows in the file.
uint64_t ReadStatistical(StatisticalFile file, const v1::ReadOptions& options, const Wanted& wanted,
                         Table& table);

}  // namespace esdacd
