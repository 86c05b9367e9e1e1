#include "node/study/own_site.h"

#include <numeric>

#include "common/describe/summary.h"
#include "common/encode/agreement/census.h"
#include "common/encode/table_view.h"
#include "common/policy/difference_rules.h"
#include "common/policy/fold_rules.h"
#include "common/policy/row_rules.h"

namespace esdacd {

Error OwnSite::Discreet(const Error& error) const {
  const std::string text = settings.policy.Discreet(error.what());
  if (text != error.what()) host.OnWithheld(error.what());
  return {text, error.bad_input()};
}

Table OwnSite::LoadTable() const {
  settings.policy.CheckJob(spec, channel.network().plan);
  Table table = host.LoadData();
  settings.policy.CheckTable(table, spec);
  return table;
}

JobTable OwnSite::LoadJobTable() const {
  return Try(
      [&] { return MakeJobTable(LoadTable(), spec, name(), settings.policy.min_level_rows); });
}

v1::Census OwnSite::TakeCensus(const JobTable& input, const v1::Encoding& draft) const {
  v1::Census census = esdacd::TakeCensus(input, draft, spec, settings.min_rows);
  CheckRows(settings.policy, input, draft, census, spec);
  if (spec.folds() > 0) CheckFolds(settings.policy, input, draft, spec, name(), settings.min_rows);
  if (settings.policy.min_difference_rows > 1)
    Remember(input, TableView(input, draft, spec, false).UsableRows());
  return census;
}

void OwnSite::Remember(const JobTable& input, const std::vector<size_t>& rows) const {
  v1::UsedRows::Use use = SketchUse(input, rows, spec, name());
  use.set_job_id(channel.network().plan.job_id());
  v1::UsedRows used = host.LoadUsedRows();
  if (AddUse(settings.policy, std::move(use), used)) host.SaveUsedRows(used);
}

v1::Tally OwnSite::Summarise() const {
  const Policy& policy = settings.policy;
  const Described described = Try([&] { return TableToDescribe(LoadTable(), spec, name()); });
  const uint64_t fewest_values =
      std::max({settings.min_rows, policy.min_rows, policy.min_level_rows});
  const v1::Tally tally = Try([&] { return esdacd::Summarise(described, name(), fewest_values); });
  uint64_t used = 0;
  for (const v1::Summary& summary : tally.summaries()) {
    if (summary.rows() < settings.min_rows)
      Reject("site {}: the job leaves fewer rows than this site's --min-rows {}", name(),
             settings.min_rows);
    used += summary.rows();
  }
  CheckSummaries(policy, tally, spec.by() != nullptr);
  if (policy.min_difference_rows > 1 && used > 0) {
    std::vector<size_t> rows(described.input.table.rows());
    std::iota(rows.begin(), rows.end(), 0);
    Try([&] { Remember(described.input, rows); });
  }
  Release(described.input.table, used);
  return tally;
}

}  // namespace esdacd
