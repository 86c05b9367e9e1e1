#include "common/read/synthetic.h"

#include "common/base/error.h"
#include "common/base/random.h"
#include "common/base/text.h"

namespace esdacd {

Table Synthesize(std::string_view problem, uint64_t seed, int site, int sites) {
  constexpr size_t kFeatures = 50;
  Table table;
  table.path = fmt::format("{}{}", kSyntheticPrefix, problem);
  table.description = "generated";
  const bool heterogeneous = problem.ends_with("-heterogeneous");
  problem = problem.substr(0, heterogeneous ? problem.rfind('-') : problem.size());
  const std::optional<PaperProblem> kind = kPaperProblems.Find(problem);
  if (!kind) Reject("{} is not known; choose one of {}", table.path, Join(kPaperProblems.Names()));
  Random random(seed, Purpose::kData, site);
  table.digest = random.Bits() + problem.size() + (heterogeneous ? 100 : 0);
  if (kind == PaperProblem::kAveraging) {
    table.columns.emplace_back().name = "value";
    table.cells = RowBlocks(1);
    *table.cells.Append() = site * 10 < sites ? 1 : 0;
    table.lines = {1};
    return table;
  }
  for (size_t j = 1; j <= kFeatures; ++j) table.columns.emplace_back().name = fmt::format("x{}", j);
  table.columns.emplace_back().name = "y";
  table.cells = RowBlocks(kFeatures + 1);
  const uint64_t rows = heterogeneous ? 50 + random.Below(251) : 150;
  for (uint64_t i = 0; i < rows; ++i) {
    double* row = table.cells.Append();
    const double label = i % 2 == 0 ? 1 : -1;
    double mean = 0;
    for (size_t j = 0; j < kFeatures; ++j) {
      row[j] = random.Normal() + (kind == PaperProblem::kRegression ? 0 : label);
      mean += row[j] / kFeatures;
    }
    row[kFeatures] =
        kind == PaperProblem::kRegression ? mean + std::cos(mean) + random.Normal() / 2 : label;
    table.lines.push_back(i + 1);
  }
  return table;
}

}  // namespace esdacd
