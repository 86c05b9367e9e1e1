// The data of the paper's Section 5.
#pragma once

#include <string_view>

#include "common/base/choices.h"
#include "common/read/table.h"

namespace esdacd {

inline constexpr std::string_view kSyntheticPrefix = "synthetic:";

enum class PaperProblem : uint8_t { kAveraging, kRegression, kClassification };
inline const Choices<PaperProblem> kPaperProblems("--problem",
                                                  {{"averaging", PaperProblem::kAveraging},
                                                   {"regression", PaperProblem::kRegression},
                                                   {"classification",
                                                    PaperProblem::kClassification}});

// `problem` names one of those, with "-heterogeneous" after it for sites of
// unequal size. Makes the rows of one of `sites` sites.
Table Synthesize(std::string_view problem, uint64_t seed, int site, int sites);

}  // namespace esdacd
