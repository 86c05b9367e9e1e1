// ns() and cut(), which divide a number's range at points that the job gives. Points that came from
// the data would differ between sites, or have to leave them.
#pragma once

#include <map>

#include "common/formula/expression.h"

namespace esdacd {

using NamedArguments = std::map<std::string, Expression>;

// These check a call's arguments, and give it its parts. A spline has x and the list of all knots.
void ShapeSpline(NamedArguments arguments, const ParsedText& source, Expression& call);
// A cut has x, the list of the bands' edges, and that of their labels. A band holds its upper edge
// and not its lower, so an edge is moved to the next number below where R's is the other way round.
void ShapeCut(NamedArguments arguments, const ParsedText& source, Expression& call);
// The knots or edges.
std::vector<double> PointsOf(const Expression& call);

}  // namespace esdacd
