// Marks the sites whose column is unlike the others', by more than chance.
#pragma once

#include "common/describe/summary.h"

namespace esdacd {

// One column at one site. `summary` is empty if the site lacks it.
struct ColumnAtSite {
  ColumnKind kind() const { return kColumnKinds.Parse(summary.kind()); }
  uint64_t RowsOf(const std::string& level) const;

  uint64_t rows;
  v1::Summary::Column summary;
};

// Empty if the site does not. `usual` is the kind of most rows, and `levels` are those on show.
std::string WhyItStandsOut(const std::vector<ColumnAtSite>& sites, const ColumnAtSite& own,
                           ColumnKind usual, const std::vector<std::string>& levels);

}  // namespace esdacd
