#include "common/describe/groups.h"

#include <map>

#include "common/base/text.h"
#include "common/describe/standing_out.h"
#include "common/encode/columns.h"

namespace esdacd {
namespace {

using Column = v1::Summary::Column;

void AddLevelsOf(const Column& part, Column& all) {
  for (const v1::Summary::Level& level : part.levels()) {
    const auto found =
        std::ranges::find(*all.mutable_levels(), level.name(), &v1::Summary::Level::name);
    if (found == all.mutable_levels()->end()) {
      *all.add_levels() = level;
    } else {
      found->set_rows(found->rows() + level.rows());
    }
  }
}

void AddMomentsOf(const Column& part, Column& all) {
  RunningMoments moments = MomentsOf(all);
  moments.Add(MomentsOf(part));
  all.set_values(all.values() + part.values());
  all.set_mean(moments.mean);
  all.set_squares_about_mean(moments.squares);
}

Column PoolColumn(const std::string& name, const std::vector<const v1::Summary*>& parts) {
  Column all;
  all.set_name(name);
  std::vector<ColumnAtSite> each;
  for (const v1::Summary* part : parts) {
    const auto found = std::ranges::find(part->columns(), NameKey(name),
                                         [](const Column& one) { return NameKey(one.name()); });
    each.push_back({part->rows(), found != part->columns().end() ? *found : Column()});
  }
  const ColumnKind kind = CommonestKind(each);
  all.set_kind(kColumnKinds.Name(kind));
  const bool has_levels = std::ranges::none_of(each, &ColumnAtSite::has_only_moments);
  for (size_t i = 0; i < parts.size(); ++i) {
    const Column& own = each[i].summary;
    all.set_missing(all.missing() +
                    (each[i].kind() == ColumnKind::kAbsent ? each[i].rows : own.missing()));
    if (has_levels) AddLevelsOf(own, all);
    AddMomentsOf(own, all);
    if (each[i].IsLeftOut(kind, has_levels)) all.add_without(parts[i]->site());
  }
  return all;
}

}  // namespace

Summaries PoolSummaries(const Summaries& parts, const std::string& (v1::Summary::*key)() const) {
  std::map<std::string, std::vector<const v1::Summary*>> alike;
  std::vector<std::string> names;
  for (const v1::Summary& part : parts) {
    if (part.rows() > 0) alike[(part.*key)()].push_back(&part);
    for (const Column& column : part.columns()) {
      if (!IsListed(names, column.name())) names.push_back(column.name());
    }
  }
  Summaries pooled;
  for (const auto& [name, own] : alike) {
    v1::Summary& all = *pooled.Add();
    all.set_site(name);
    for (const v1::Summary* part : own) all.set_rows(all.rows() + part->rows());
    for (const std::string& column : names) *all.add_columns() = PoolColumn(column, own);
  }
  return pooled;
}

}  // namespace esdacd
