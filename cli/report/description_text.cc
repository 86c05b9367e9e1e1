#include "cli/report/description_text.h"

#include <fmt/core.h>

#include <cmath>

#include "cli/report/text_table.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

constexpr const char* kHidden = "-";
constexpr const char* kAllSites = "(all)";

// The name and value of each figure that a column has. A hidden one has no value.
using NamedFigures = std::vector<std::pair<std::string, std::optional<double>>>;

NamedFigures FiguresOf(const v1::ColumnDescription& column, const v1::Figures& figures) {
  NamedFigures named;
  const auto add = [&](const std::string& name, bool shown, auto value) {
    named.emplace_back(name, shown ? std::optional(static_cast<double>(value)) : std::nullopt);
  };
  add("missing", figures.has_missing(), figures.missing());
  if (column.pooled().has_mean() || std::ranges::any_of(column.sites(), &v1::Figures::has_mean)) {
    add("mean", figures.has_mean(), figures.mean());
    add("sd", figures.has_standard_deviation(), figures.standard_deviation());
  }
  for (int i = 0; i < std::min(column.levels_size(), figures.counts_size()); ++i)
    add(column.levels(i), figures.counts(i).has_rows(), figures.counts(i).rows());
  return named;
}

// The sites that have figures, then all together.
std::vector<std::pair<std::string, const v1::Figures*>> LinesOf(
    const v1::Description& description, const v1::ColumnDescription& column) {
  std::vector<std::pair<std::string, const v1::Figures*>> lines;
  for (int i = 0; i < std::min(description.sites_size(), column.sites_size()); ++i) {
    if (description.sites(i).has_rows())
      lines.emplace_back(description.sites(i).name(), &column.sites(i));
  }
  lines.emplace_back(kAllSites, &column.pooled());
  return lines;
}

std::string RenderColumn(const v1::Description& description, const v1::ColumnDescription& column) {
  Rows rows = {{fmt::format("{} ({})", column.name(), column.pooled().kind())}};
  for (const auto& [name, value] : FiguresOf(column, column.pooled())) rows[0].push_back(name);
  std::string remarks;
  for (const auto& [site, figures] : LinesOf(description, column)) {
    const bool marked = !figures->stands_out().empty();
    rows.push_back({(marked ? "* " : "  ") + site});
    for (const auto& [name, value] : FiguresOf(column, *figures))
      rows.back().push_back(!value                         ? kHidden
                            : *value == std::floor(*value) ? Number(*value)
                                                           : Brief(*value));
    if (!figures->without().empty())
      remarks += Printable(fmt::format("{} is without the values of {}.", site,
                                       Join(figures->without()))) +
                 "\n";
    if (marked)
      remarks += Printable(fmt::format("* {} stands out: {}.", site, figures->stands_out())) + "\n";
  }
  return RenderTable(rows) + remarks;
}

}  // namespace

std::string RenderDescription(const v1::Description& description, const std::string& by) {
  Rows sites = {{by.empty() ? "site" : by, "rows"}};
  for (const v1::SiteSize& site : description.sites())
    sites.push_back({site.name(), site.has_rows() ? Count(site.rows()) : "under 5, left out"});
  sites.push_back({kAllSites, Count(description.rows())});
  std::string text = RenderTable(sites);
  for (const v1::ColumnDescription& column : description.columns())
    text += "\n" + RenderColumn(description, column);
  return text + fmt::format(
                    "\nThe mark '{}' hides a figure that rests on under five rows, or that would "
                    "give one away.\n",
                    kHidden);
}

std::string RenderDescriptionCsv(const v1::Description& description) {
  std::string csv = "column,site,kind,figure,value,stands_out\n";
  for (const v1::SiteSize& site : description.sites())
    csv += fmt::format(",{},,rows,{},\n", CsvField(site.name()),
                       site.has_rows() ? Count(site.rows()) : "");
  for (const v1::ColumnDescription& column : description.columns()) {
    for (const auto& [site, figures] : LinesOf(description, column)) {
      for (const auto& [name, value] : FiguresOf(column, *figures)) {
        csv += fmt::format(
            "{},{},{},{},{},{}\n", CsvField(column.name()), CsvField(site),
            CsvField(figures->kind()), CsvField(name), value ? NumberText(*value) : "",
            CsvField(figures->without().empty() ? figures->stands_out()
                                                : "without " + Join(figures->without())));
      }
    }
  }
  return csv;
}

}  // namespace esdacd
