// Each program counts time from its own day, and marks a date only by how it is displayed.
#pragma once

#include <absl/time/civil_time.h>

#include <optional>
#include <string>

#include "common/read/dates.h"
#include "common/read/signature.h"

namespace esdacd {

struct Calendar {
  // Since 1970, to the second.
  double Days(double count) const;

  absl::CivilDay epoch;
  double unit_seconds = kSecondsPerDay;
};

// If a column's display format shows a date. Without `typed`, only the commonest formats count.
std::optional<Calendar> CalendarOf(FileKind kind, const std::string& format, bool typed);

}  // namespace esdacd
