#include "common/describe/description.h"

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <map>

#include "common/describe/hiding.h"
#include "common/describe/standing_out.h"

namespace esdacd {
namespace {

constexpr size_t kMostLevelsShown = 20;

using Sites = std::vector<ColumnAtSite>;

struct RunningMoments {
  void Add(double more, double their_mean, double their_squares) {
    if (more == 0) return;
    const double gap = their_mean - mean;
    squares += their_squares + gap * gap * values * more / (values + more);
    values += more;
    mean += gap * more / values;
  }
  void Show(v1::Figures& figures) const {
    if (values < kFewestShown) return;
    figures.set_mean(mean);
    figures.set_standard_deviation(std::sqrt(squares / (values - 1)));
  }

  double values = 0;
  double mean = 0;
  double squares = 0;
};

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

// That of the most rows.
ColumnKind UsualKind(const Sites& sites) {
  if (NamesPersons(sites)) return ColumnKind::kIdentifier;
  std::map<ColumnKind, uint64_t> rows;
  for (const ColumnAtSite& site : sites)
    rows[site.kind()] += site.kind() > ColumnKind::kEmpty ? site.rows : 0;
  return std::ranges::max_element(
             rows, {}, [](const auto& kind) { return std::pair(kind.second, kind.first); })
      ->first;
}

// The commonest that are not rare. None unless the column has levels wherever it has numbers.
std::vector<std::string> LevelsToShow(const Sites& sites) {
  std::map<std::string, uint64_t> rows;
  for (const ColumnAtSite& site : sites) {
    if (site.summary.values() > 0 && site.summary.levels().empty()) return {};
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
    moments.Add(static_cast<double>(figures.counts(i).rows()), code.value_or(0), 0);
  }
  if (kColumnKinds.Parse(figures.kind()) == ColumnKind::kNumber) moments.Show(figures);
}

void DescribeColumn(const Sites& sites, v1::ColumnDescription& column) {
  const ColumnKind usual = UsualKind(sites);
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
    if (levels.empty() && gives_values) moments.Show(figures);
  };
  RunningMoments pooled;
  for (size_t at = 0; at < sites.size(); ++at) {
    const v1::Summary::Column& summary = sites[at].summary;
    const RunningMoments own{static_cast<double>(summary.values()), summary.mean(),
                             summary.squares_about_mean()};
    pooled.Add(own.values, own.mean, own.squares);
    v1::Figures& figures = *column.add_sites();
    if (sites[at].rows > 0) fill(figures, at, sites[at].kind(), own);
    figures.set_stands_out(WhyItStandsOut(sites, sites[at], usual, levels));
  }
  fill(*column.mutable_pooled(), sites.size(), usual, pooled);
}

}  // namespace

v1::Model Describe(const v1::Job& job,
                   const google::protobuf::RepeatedPtrField<v1::Summary>& summaries) {
  std::vector<const v1::Summary*> sorted(summaries.pointer_begin(), summaries.pointer_end());
  std::ranges::sort(sorted, NaturalLess, &v1::Summary::site);
  v1::Model model;
  v1::Description& description = *model.mutable_description();
  Sites blank;
  for (const v1::Summary* summary : sorted) {
    blank.push_back({summary->rows(), {}});
    v1::SiteSize& site = *description.add_sites();
    site.set_name(summary->site());
    if (summary->rows() > 0) site.set_rows(summary->rows());
    description.set_rows(description.rows() + summary->rows());
  }
  absl::flat_hash_map<std::string, Sites> columns;
  for (size_t at = 0; at < sorted.size(); ++at) {
    for (const v1::Summary::Column& column : sorted[at]->columns()) {
      const auto [entry, is_new] = columns.try_emplace(NameKey(column.name()), blank);
      if (is_new) description.add_columns()->set_name(column.name());
      entry->second[at].summary = column;
    }
  }
  for (v1::ColumnDescription& column : *description.mutable_columns())
    DescribeColumn(columns[NameKey(column.name())], column);
  model.set_format_version(kModelFormatVersion);
  model.set_converged(true);
  model.set_rows(description.rows());
  *model.mutable_job() = job;
  return model;
}

}  // namespace esdacd
