#include "common/describe/standing_out.h"

#include <cmath>
#include <functional>
#include <map>

namespace esdacd {
namespace {

constexpr double kLeastShareGap = 0.25;  // Sites may well differ by less, however certain it is.
constexpr double kSpreadRatio = 3;       // Spreads differ if one is this many times the other,
constexpr double kFewestForSpread = 20;  // and the site has enough values to tell.
// In standard errors.
constexpr double kBeyondChance = 4;

// NaN where a site has no such figure.
using Figure = std::function<double(const ColumnAtSite&)>;

// The other sites' median; of two middle values, the one nearer to the site's own.
double Typical(const std::vector<ColumnAtSite>& sites, const ColumnAtSite& own,
               const Figure& figure) {
  std::vector<double> others;
  for (const ColumnAtSite& site : sites) {
    if (&site != &own && !std::isnan(figure(site))) others.push_back(figure(site));
  }
  if (others.empty()) return NAN;
  std::ranges::sort(others);
  return std::clamp(figure(own), others[(others.size() - 1) / 2], others[others.size() / 2]);
}

double MeanAt(const ColumnAtSite& site) {
  return site.summary.values() > 0 ? site.summary.mean() : NAN;
}

double SpreadAt(const ColumnAtSite& site) {
  const auto values = static_cast<double>(site.summary.values());
  return values > 0 ? std::sqrt(site.summary.squares_about_mean() / (values - 1)) : NAN;
}

double FilledAt(const ColumnAtSite& site) {
  return static_cast<double>(site.rows - site.summary.missing());
}

bool SharesDiffer(double own, double typical, double rows) {
  const double middle = (own + typical) / 2;
  return std::abs(own - typical) >
         std::max(kLeastShareGap, kBeyondChance * std::sqrt(middle * (1 - middle) / rows));
}

}  // namespace

uint64_t ColumnAtSite::RowsOf(const std::string& level) const {
  const auto found = std::ranges::find(summary.levels(), level, &v1::Summary::Level::name);
  return found == summary.levels().end() ? 0 : found->rows();
}

ColumnKind CommonestKind(const std::vector<ColumnAtSite>& sites) {
  std::map<ColumnKind, uint64_t> rows;
  for (const ColumnAtSite& site : sites)
    rows[site.kind()] += site.kind() > ColumnKind::kEmpty ? site.rows : 0;
  return std::ranges::max_element(
             rows, {}, [](const auto& kind) { return std::pair(kind.second, kind.first); })
      ->first;
}

std::string WhyItStandsOut(const std::vector<ColumnAtSite>& sites, const ColumnAtSite& own,
                           ColumnKind usual, const std::vector<std::string>& levels) {
  if (own.rows == 0 || (usual == ColumnKind::kIdentifier && own.kind() != ColumnKind::kAbsent))
    return "";
  if (own.kind() == ColumnKind::kMixed) return "it has text among its numbers";
  if (own.kind() != usual)
    return fmt::format("{} here, {} elsewhere", kColumnKinds.Name(own.kind()),
                       kColumnKinds.Name(usual));
  const Figure missing = [](const ColumnAtSite& site) {
    return site.kind() == ColumnKind::kAbsent ? NAN
                                              : 1 - FilledAt(site) / static_cast<double>(site.rows);
  };
  const double usually_missing = Typical(sites, own, missing);
  if (missing(own) > usually_missing &&
      SharesDiffer(missing(own), usually_missing, static_cast<double>(own.rows)))
    return "far more cells are missing";
  for (const std::string& level : levels) {
    const Figure share = [&](const ColumnAtSite& site) {
      return site.summary.levels().empty()
                 ? NAN
                 : static_cast<double>(site.RowsOf(level)) / FilledAt(site);
    };
    const double typical = Typical(sites, own, share);
    if (!SharesDiffer(share(own), typical, FilledAt(own))) continue;
    if (share(own) == 0) return fmt::format("it has no {}", level);
    return typical == 0
               ? fmt::format("others have no {}", level)
               : fmt::format("{} is far {} common", level, share(own) > typical ? "more" : "less");
  }
  if (!levels.empty()) return "";
  const double spread = Typical(sites, own, SpreadAt);
  const double excess = MeanAt(own) - Typical(sites, own, MeanAt);
  if (std::abs(excess) > spread * std::max(1.0, kBeyondChance / std::sqrt(FilledAt(own))))
    return fmt::format("its mean is far {}", excess > 0 ? "higher" : "lower");
  if (FilledAt(own) >= kFewestForSpread &&
      (SpreadAt(own) > kSpreadRatio * spread || kSpreadRatio * SpreadAt(own) < spread))
    return fmt::format("it varies far {}", SpreadAt(own) > spread ? "more" : "less");
  return "";
}

}  // namespace esdacd
