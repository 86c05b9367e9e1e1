#include "common/encode/loading.h"

#include <absl/container/flat_hash_set.h>

#include "common/encode/columns.h"
#include "common/formula/formula.h"

namespace esdacd {

namespace {

// With a formula that has no dot, only the columns that it and the other flags name.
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

Dealing DealingFor(const Spec& spec, int site, int sites, Wanted wanted) {
  wanted.column = ColumnsFor(spec);
  const auto target = [&](const Table& table) {
    const std::vector<std::string> named = spec.formula() != nullptr
                                               ? spec.formula()->Columns()
                                               : std::vector{TargetName(table, spec)};
    return FindColumn(table, named.empty() ? "" : named[0], "--split by-target");
  };
  return {spec.job().seed(), site, sites, target, std::move(wanted)};
}

}  // namespace

Table LoadSite(const Source& source, const Spec& spec, int site, int sites, Wanted wanted) {
  return LoadTable(source, DealingFor(spec, site, sites, std::move(wanted)));
}

Feed FollowSite(const Source& source, const Spec& spec, int site, int sites, Wanted wanted) {
  return {source, DealingFor(spec, site, sites, std::move(wanted)), spec.job().window()};
}

Wanted WantedFor(const v1::Model& model) {
  // A level such as 250.10 or 007 was a text in the fit, and must not be guessed to be a number.
  absl::flat_hash_set<std::string> spelled;
  const auto add = [&](const std::string& name, const auto& levels) {
    if (std::ranges::any_of(
            levels, [](const std::string& level) { return CanonicalLabel(level, false) != level; }))
      spelled.insert(NameKey(name));
  };
  for (const v1::Column& column : model.encoding().columns()) add(column.name(), column.levels());
  add(model.encoding().target(), model.encoding().classes());
  Wanted wanted;
  wanted.typed = model.encoding().typed();
  wanted.column = [spelled, usual = ColumnsFor(Spec(model.job()))](const std::string& name) {
    return spelled.contains(NameKey(name)) ? Keep::kSpellings : usual(name);
  };
  return wanted;
}

}  // namespace esdacd
