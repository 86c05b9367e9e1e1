#include "common/formula/knots.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace esdacd {
namespace {

constexpr size_t kMostKnots = 50;
// Of a label's numbers. R takes more until all differ.
constexpr int kLeastDigits = 3;
constexpr int kMostDigits = 17;

double NumberIn(const Expression& item, const ParsedText& source) {
  if (item.kind == Expression::Kind::kNegate) return -NumberIn(item.parts[0], source);
  if (item.kind == Expression::Kind::kColumn && item.text == "Inf") return INFINITY;
  if (item.kind != Expression::Kind::kNumber)
    source.RejectAt(item.begin,
                    "give numbers here, as in c(40, 60); `esdacd describe` helps to choose them");
  return item.number;
}

// Sorted.
std::vector<double> NumbersIn(const Expression& list, const ParsedText& source) {
  if (list.kind != Expression::Kind::kList) return {NumberIn(list, source)};
  std::set<double> numbers;
  for (const Expression& item : list.parts) {
    if (!numbers.insert(NumberIn(item, source)).second)
      source.RejectAt(item.begin, "this number is given twice");
  }
  return {numbers.begin(), numbers.end()};
}

Expression ListOf(const std::vector<double>& numbers) {
  Expression list{Expression::Kind::kList, "", 0, {}};
  for (const double number : numbers)
    list.parts.push_back({Expression::Kind::kNumber, "", number, {}});
  return list;
}

bool SwitchOf(const NamedArguments& arguments, const std::string& name, bool usual,
              const ParsedText& source) {
  const auto given = arguments.find(name);
  if (given == arguments.end()) return usual;
  if (given->second.kind != Expression::Kind::kTruth)
    source.RejectAt(given->second.begin, "give TRUE or FALSE");
  return given->second.number != 0;
}

std::vector<std::string> EdgeTexts(const std::vector<double>& edges) {
  for (int digits = kLeastDigits;; ++digits) {
    std::vector<std::string> texts;
    texts.reserve(edges.size());
    for (const double edge : edges)
      texts.push_back(std::isinf(edge) ? (edge < 0 ? "-Inf" : "Inf")
                                       : fmt::format("{:.{}g}", edge + 0.0, digits));
    if (std::ranges::adjacent_find(texts) == texts.end() || digits == kMostDigits) return texts;
  }
}

}  // namespace

void ShapeSpline(NamedArguments arguments, const ParsedText& source, Expression& call) {
  if (!arguments.contains("Boundary.knots") || arguments.contains("df"))
    source.RejectAt(
        call.begin,
        "ns() needs its knots given, as in ns(age, knots = c(45, 60), Boundary.knots = c(30, 75))");
  const Expression& boundary = arguments.at("Boundary.knots");
  const std::vector<double> outer = NumbersIn(boundary, source);
  std::vector<double> knots;
  if (arguments.contains("knots")) knots = NumbersIn(arguments.at("knots"), source);
  if (outer.size() != 2 || !std::isfinite(outer[1] - outer[0]) ||
      (!knots.empty() && (knots.front() <= outer[0] || knots.back() >= outer[1])))
    source.RejectAt(boundary.begin,
                    "give two finite numbers, with all the other knots between them");
  if (knots.size() > kMostKnots)
    source.RejectAt(call.begin, fmt::format("over {} knots, the limit", kMostKnots));
  knots.insert(knots.begin(), outer[0]);
  knots.push_back(outer[1]);
  call.parts = {std::move(arguments.at("x")), ListOf(knots)};
}

void ShapeCut(NamedArguments arguments, const ParsedText& source, Expression& call) {
  std::vector<double> edges;
  if (arguments.contains("breaks")) edges = NumbersIn(arguments.at("breaks"), source);
  if (edges.size() < 2)
    source.RejectAt(call.begin, "cut() needs its breaks given, as in cut(age, c(0, 50, 70, Inf))");
  const bool right = SwitchOf(arguments, "right", true, source);
  const bool closed = SwitchOf(arguments, "include.lowest", false, source);
  const size_t bands = edges.size() - 1;
  const std::vector<std::string> texts = EdgeTexts(edges);
  Expression labels{Expression::Kind::kList, "", 0, {}};
  for (size_t i = 0; i < bands; ++i) {
    labels.parts.push_back(
        {Expression::Kind::kText,
         fmt::format("{}{},{}{}", !right || (closed && i == 0) ? '[' : '(', texts[i], texts[i + 1],
                     right || (closed && i + 1 == bands) ? ']' : ')'),
         0,
         {}});
  }
  if (arguments.contains("labels")) {
    labels = arguments.at("labels");
    std::set<std::string> distinct;
    for (const Expression& label : labels.parts) {
      if (label.kind == Expression::Kind::kText && !label.text.empty()) distinct.insert(label.text);
    }
    if (labels.kind != Expression::Kind::kList || labels.parts.size() != bands ||
        distinct.size() != bands)
      source.RejectAt(labels.begin,
                      fmt::format("give {} different texts, one for each band", bands));
  }
  for (size_t i = 0; i <= bands; ++i) {
    if (right ? closed && i == 0 : !(closed && i == bands))
      edges[i] = std::nextafter(edges[i], -INFINITY);
  }
  call.parts = {std::move(arguments.at("x")), ListOf(edges), std::move(labels)};
}

std::vector<double> PointsOf(const Expression& call) {
  std::vector<double> points;
  points.reserve(call.parts[1].parts.size());
  for (const Expression& item : call.parts[1].parts) points.push_back(item.number);
  return points;
}

}  // namespace esdacd
