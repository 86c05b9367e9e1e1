#include "common/encode/loading.h"

#include <absl/container/flat_hash_set.h>

#include "common/encode/columns.h"
#include "common/formula/formula.h"

namespace esdacd {

decltype(Wanted::column) ColumnsFor(const Spec& spec) {
  const Formula* formula = spec.formula();
  std::vector<std::string> names = spec.NamedColumns();
  if (formula != nullptr) names.insert(names.end(), {spec.job().weights(), spec.job().offset()});
  absl::flat_hash_set<std::string> keys;
  for (const std::string& name : names) keys.insert(NameKey(name));
  const Keep others = formula == nullptr || formula->has_dot() ? Keep::kUsual : Keep::kNothing;
  return [keys, others](const std::string& name) {
    return keys.contains(NameKey(name)) ? Keep::kAllTexts : others;
  };
}

Table LoadSite(const Source& source, const Spec& spec, int site, int sites) {
  const auto target = [&](const Table& table) {
    const std::vector<std::string> named = spec.formula() != nullptr
                                               ? spec.formula()->Columns()
                                               : std::vector{TargetName(table, spec)};
    return FindColumn(table, named.empty() ? "" : named[0], "--split by-target");
  };
  return LoadTable(source, {spec.job().seed(), site, sites, target, ColumnsFor(spec)});
}

}  // namespace esdacd
