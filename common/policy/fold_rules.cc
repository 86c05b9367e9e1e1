#include "common/policy/fold_rules.h"

#include "common/encode/agreement/census.h"
#include "common/encode/folds.h"
#include "common/encode/table_view.h"
#include "common/policy/row_rules.h"

namespace esdacd {

void CheckFolds(Policy policy, const JobTable& input, const v1::Encoding& draft, const Spec& spec,
                const std::string& site, uint64_t min_rows) {
  const std::vector<size_t> used = TableView(input, draft, spec, false).UsableRows();
  if (used.empty()) return;
  if (spec.job().masked() && std::ssize(used) < spec.folds())
    Reject(
        "--masked needs a row of each site in each fold, and this one has too few; give fewer "
        "folds");
  if (used.size() / spec.folds() < min_rows)
    Reject("a fold has fewer rows than this site's --min-rows {}; give fewer folds", min_rows);
  if (std::max(min_rows, policy.min_rows) < 2 && !policy.ChecksDesign()) return;
  const std::vector<int> folds = DealFolds(spec, site, used.size());
  JobTable part = input;
  part.ignored.resize(input.table.rows());
  // Whether a column is a category has been judged on all rows.
  for (const TableColumn& column : input.table.columns) part.named.push_back(column.name);
  for (const bool held_out : {true, false}) {
    policy.part =
        fmt::format("{} one of the {} folds, ", held_out ? "in" : "without", spec.folds());
    for (int fold = 0; fold < spec.folds(); ++fold) {
      for (size_t i = 0; i < used.size(); ++i)
        part.ignored[used[i]] = (folds[i] == fold) != held_out;
      CheckRows(policy, part, draft, TakeCensus(part, draft, spec, min_rows), spec);
    }
  }
}

}  // namespace esdacd
