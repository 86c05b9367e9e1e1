// One site's part of a description.
#pragma once

#include "common/base/choices.h"
#include "common/base/limits.h"
#include "common/encode/job_table.h"

namespace esdacd {

enum class ColumnKind : uint8_t {
  kAbsent,
  kEmpty,
  kNumber,
  kCategory,
  kIdentifier,
  kDate,
  kText,
  kMixed
};
inline const Choices<ColumnKind> kColumnKinds("a column's kind",
                                              {{"absent", ColumnKind::kAbsent},
                                               {"empty", ColumnKind::kEmpty},
                                               {"number", ColumnKind::kNumber},
                                               {"category", ColumnKind::kCategory},
                                               {"identifier", ColumnKind::kIdentifier},
                                               {"date", ColumnKind::kDate},
                                               {"text", ColumnKind::kText},
                                               {"mixed", ColumnKind::kMixed}});

struct Described {
  JobTable input;
  // In the whole file. Among the few rows of a --where, these might pass for categories.
  std::vector<std::string> identifiers;
};

Described TableToDescribe(Table file, const Spec& spec, const std::string& site);
// One summary, or with --by one for each group. Only numbers and categories give values. A site may
// ask for more values behind a mean.
v1::Tally Summarise(const Described& described, const std::string& site, uint64_t fewest_values);

struct RunningMoments {
  void Add(const RunningMoments& more);

  double values = 0;
  double mean = 0;
  double squares = 0;
};
RunningMoments MomentsOf(const v1::Summary::Column& column);

}  // namespace esdacd
