// Error against time or updates, on a logarithmic scale, as SVG.
#pragma once

#include <string>
#include <vector>

#include "cli/sim/experiment.h"

namespace esdacd {

struct Curve {
  std::string name;
  std::vector<TracePoint> trace;
};

std::string PlotSvg(const std::string& title, const std::vector<Curve>& curves, bool by_updates);

}  // namespace esdacd
