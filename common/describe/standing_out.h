// Marks the sites whose column is unlike the others', by more than chance.
#pragma once

#include "common/describe/summary.h"

namespace esdacd {

// One column at one site. `summary` is empty if the site lacks it.
struct ColumnAtSite {
  ColumnKind kind() const { return kColumnKinds.Parse(summary.kind()); }
  uint64_t RowsOf(const std::string& level) const;
  bool has_only_moments() const { return summary.values() > 0 && summary.levels().empty(); }
  // Whether pooled figures of the `usual` kind, which are counts of levels or else moments, lack
  // some of its values.
  bool IsLeftOut(ColumnKind usual, bool by_levels) const {
    if (rows == 0 || kind() == ColumnKind::kAbsent) return true;
    if (kind() == ColumnKind::kEmpty ||
        (usual != ColumnKind::kNumber && usual != ColumnKind::kCategory))
      return false;
    return by_levels ? summary.levels().empty() : summary.values() == 0;
  }

  uint64_t rows;
  v1::Summary::Column summary;
};

// That of the most rows.
ColumnKind CommonestKind(const std::vector<ColumnAtSite>& sites);
// Empty if the site does not. `usual` is the kind of most rows, and `levels` are those on show.
std::string WhyItStandsOut(const std::vector<ColumnAtSite>& sites, const ColumnAtSite& own,
                           ColumnKind usual, const std::vector<std::string>& levels);

}  // namespace esdacd
