#include "common/describe/description.h"

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <map>
#include <set>

#include "common/describe/groups.h"
#include "common/describe/hiding.h"
#include "common/describe/standing_out.h"

namespace esdacd {
namespace {

constexpr size_t kMostLevelsShown = 20;

using Sites = std::vector<ColumnAtSite>;

void ShowMoments(const RunningMoments& moments, v1::Figures& figures) {
  if (moments.values < kFewestShown) return;
  figures.set_mean(moments.mean);
  figures.set_standard_deviation(std::sqrt(moments.squares / (moments.values - 1)));
}

// Many levels, none of them at two sites, as for patients with several rows each.
bool NamesPersons(const Sites& sites) {
  absl::flat_hash_set<std::string> levels;
  for (const ColumnAtSite& site : sites) {
    if (site.kind() == ColumnKind::kNumber) return false;
    for (const v1::Summary::Level& level : site.summary.levels()) {
      if (!levels.insert(level.name()).second) return false;
    }
  }
  return sites.size() > 1 && levels.size() > std::max<size_t>(10, 3 * sites.size());
}

// The commonest that are not rare. None unless the column has levels wherever it has numbers.
std::vector<std::string> LevelsToShow(const Sites& sites) {
  std::map<std::string, uint64_t> rows;
  for (const ColumnAtSite& site : sites) {
    if (site.has_only_moments()) return {};
    for (const v1::Summary::Level& level : site.summary.levels())
      rows[level.name()] += level.rows();
  }
  std::vector<std::string> levels;
  for (const auto& [level, count] : rows) {
    if (count >= kFewestShown) levels.push_back(level);
  }
  std::ranges::stable_sort(levels, std::greater(),
                           [&](const std::string& level) { return rows[level]; });
  levels.resize(std::min(levels.size(), kMostLevelsShown));
  std::ranges::sort(levels, LevelLess);
  return levels;
}

// A row for each level, then for all other values, then for the missing cells. A column for each
// site, then for their total.
CountTable CountCells(const Sites& sites, const std::vector<std::string>& levels) {
  CountTable table(levels.size() + 2);
  std::vector<uint64_t> totals(table.size());
  for (const ColumnAtSite& site : sites) {
    uint64_t rest = site.kind() == ColumnKind::kAbsent ? 0 : site.rows - site.summary.missing();
    for (size_t i = 0; i < table.size(); ++i) {
      const uint64_t count = i < levels.size()    ? site.RowsOf(levels[i])
                             : i == levels.size() ? rest
                                                  : site.summary.missing();
      rest -= std::min(rest, count);
      table[i].emplace_back(count);
      totals[i] += count;
    }
  }
  for (size_t i = 0; i < table.size(); ++i) table[i].emplace_back(totals[i]);
  return table;
}

// The mean of a few codes would give their hidden counts away, so it comes from those on show.
void ShowMomentsOfCodes(const v1::ColumnDescription& column, v1::Figures& figures) {
  RunningMoments moments;
  for (int i = 0; i < figures.counts_size(); ++i) {
    const std::optional<double> code = ParseDouble(column.levels(i));
    if (!figures.counts(i).has_rows() || (!code && figures.counts(i).rows() > 0)) return;
    moments.Add({static_cast<double>(figures.counts(i).rows()), code.value_or(0), 0});
  }
  if (kColumnKinds.Parse(figures.kind()) == ColumnKind::kNumber) ShowMoments(moments, figures);
}

void DescribeColumn(const Sites& sites, ColumnKind usual, v1::ColumnDescription& column) {
  const bool gives_values =
      usual == ColumnKind::kNumber || usual == ColumnKind::kCategory || usual == ColumnKind::kMixed;
  const std::vector<std::string> levels =
      gives_values ? LevelsToShow(sites) : std::vector<std::string>();
  CountTable table = CountCells(sites, levels);
  column.mutable_levels()->Add(levels.begin(), levels.end());
  if (!levels.empty() && table[levels.size()].back() > 0) column.add_levels("(other)");
  HideSmallCounts(table);
  const auto fill = [&](v1::Figures& figures, size_t at, ColumnKind kind,
                        const RunningMoments& moments) {
    figures.set_kind(kColumnKinds.Name(kind));
    if (const auto missing = table.back()[at]) figures.set_missing(*missing);
    for (int i = 0; i < column.levels_size(); ++i) {
      v1::LevelCount& shown = *figures.add_counts();
      if (const auto count = table[i][at]) shown.set_rows(*count);
    }
    if (!levels.empty()) ShowMomentsOfCodes(column, figures);
    if (levels.empty() && gives_values) ShowMoments(moments, figures);
  };
  RunningMoments pooled;
  for (size_t at = 0; at < sites.size(); ++at) {
    const RunningMoments own = MomentsOf(sites[at].summary);
    pooled.Add(own);
    v1::Figures& figures = *column.add_sites();
    if (sites[at].rows > 0) fill(figures, at, sites[at].kind(), own);
    figures.set_stands_out(WhyItStandsOut(sites, sites[at], usual, levels));
  }
  fill(*column.mutable_pooled(), sites.size(), usual, pooled);
}

// For each of the parts, which are sites or groups, and for each column.
struct PartsByColumn {
  explicit PartsByColumn(const Summaries& summaries)
      : sorted(summaries.pointer_begin(), summaries.pointer_end()) {
    std::ranges::sort(sorted, NaturalLess, &v1::Summary::site);
    Sites blank;
    for (const v1::Summary* summary : sorted) blank.push_back({summary->rows(), {}});
    for (size_t at = 0; at < sorted.size(); ++at) {
      for (const v1::Summary::Column& column : sorted[at]->columns()) {
        const auto [entry, is_new] = columns.try_emplace(NameKey(column.name()), blank);
        if (is_new) names.push_back(column.name());
        entry->second[at].summary = column;
      }
    }
  }

  std::vector<const v1::Summary*> sorted;
  std::vector<std::string> names;
  absl::flat_hash_map<std::string, Sites> columns;
};

}  // namespace

v1::Model Describe(const v1::Job& job, const Summaries& summaries) {
  const bool grouped = !job.by().empty();
  const Summaries pooled_sites =
      grouped ? PoolSummaries(summaries, &v1::Summary::site) : Summaries();
  const Summaries pooled_groups =
      grouped ? PoolSummaries(summaries, &v1::Summary::group) : Summaries();
  const PartsByColumn sites(grouped ? pooled_sites : summaries);
  const PartsByColumn shown(grouped ? pooled_groups : summaries);
  v1::Model model;
  v1::Description& description = *model.mutable_description();
  for (const v1::Summary* summary : shown.sorted) {
    v1::SiteSize& site = *description.add_sites();
    site.set_name(summary->site());
    if (summary->rows() > 0) site.set_rows(summary->rows());
    description.set_rows(description.rows() + summary->rows());
  }
  std::set<std::string> too_small;
  for (const v1::Summary& summary : summaries) {
    if (summary.rows() == 0) too_small.insert(summary.site());
  }
  for (const std::string& name : shown.names) {
    v1::ColumnDescription& column = *description.add_columns();
    column.set_name(name);
    const Sites& parts = shown.columns.at(NameKey(name));
    const ColumnKind usual = NamesPersons(sites.columns.at(NameKey(name))) ? ColumnKind::kIdentifier
                                                                           : CommonestKind(parts);
    DescribeColumn(parts, usual, column);
    std::set<std::string> without = too_small;
    for (int at = 0; at < column.sites_size(); ++at) {
      v1::Figures& figures = *column.mutable_sites(at);
      *figures.mutable_without() = parts[at].summary.without();
      without.insert(figures.without().begin(), figures.without().end());
      if (grouped) figures.clear_stands_out();
      if (parts[at].IsLeftOut(usual, !column.levels().empty()))
        without.insert(description.sites(at).name());
    }
    column.mutable_pooled()->mutable_without()->Add(without.begin(), without.end());
  }
  if (grouped && !too_small.empty())
    model.add_warnings("a group of under five rows at each of these sites is in no figure: " +
                       Join(too_small));
  model.set_format_version(kModelFormatVersion);
  model.set_converged(true);
  model.set_rows(description.rows());
  *model.mutable_job() = job;
  return model;
}

}  // namespace esdacd
