// The choices about reading a file. Where a ReadOptions leaves one empty, it is guessed.
#pragma once

#include "common/base/choices.h"
#include "common/read/dates.h"
#include "esdacd/v1/job.pb.h"

namespace esdacd {

enum class Format : uint8_t { kDelimited, kLibsvm };
inline const Choices<Format> kFormats("--format",
                                      {{"csv", Format::kDelimited}, {"libsvm", Format::kLibsvm}});
inline const Choices<bool> kDecimalComma("--decimal", {{"point", false}, {"comma", true}});
inline const Choices<bool> kHasHeader("--header", {{"yes", true}, {"no", false}});
inline const Choices<DayOrder> kDayOrders("--dates", {{"day-first", DayOrder::kDayFirst},
                                                      {"month-first", DayOrder::kMonthFirst}});

// How one file is cut into shares.
enum class Cut : uint8_t { kRandom, kContiguous, kByTarget };
inline const Choices<Cut> kSplits("--split", {{"random", Cut::kRandom},
                                              {"contiguous", Cut::kContiguous},
                                              {"by-target", Cut::kByTarget}});

void CheckReadOptions(const v1::ReadOptions& options);

}  // namespace esdacd
