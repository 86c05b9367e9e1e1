#include "cli/sim/plot.h"

#include <fmt/core.h>

#include "common/base/text.h"

namespace esdacd {
namespace {

constexpr double kLeft = 60;
constexpr double kRight = 500;
constexpr double kTop = 36;
constexpr double kBottom = 290;
constexpr size_t kMostPoints = 150;
constexpr std::array kColours = {"#0072b2", "#009e73", "#d55e00", "#cc79a7", "#555555"};

std::string Text(double x, double y, const char* anchor, const std::string& text,
                 const char* colour = "#333") {
  return fmt::format(R"(<text x="{:.0f}" y="{:.0f}" text-anchor="{}" fill="{}">{}</text>)"
                     "\n",
                     x, y, anchor, colour, XmlEscape(text));
}

std::string Rule(double x1, double y1, double x2, double y2) {
  return fmt::format(R"(<path d="M{:.0f} {:.0f}L{:.0f} {:.0f}" stroke="#ddd"/>)"
                     "\n",
                     x1, y1, x2, y2);
}

}  // namespace

std::string PlotSvg(const std::string& title, const std::vector<Curve>& curves, bool by_updates) {
  const auto along = [&](const TracePoint& p) {
    return by_updates ? static_cast<double>(p.updates) : p.time;
  };
  const auto height = [](const TracePoint& p) {
    return std::log10(std::clamp(p.error, 1e-30, 1e30));
  };
  double end = 1e-9;
  int low = -1;
  int high = 0;
  for (const Curve& curve : curves) {
    for (const TracePoint& point : curve.trace) {
      end = std::max(end, along(point));
      low = std::min(low, static_cast<int>(std::floor(height(point))));
      high = std::max(high, static_cast<int>(std::ceil(height(point))));
    }
  }
  const auto x = [&](double value) { return kLeft + (kRight - kLeft) * value / end; };
  const auto y = [&](double log) {
    return kBottom - (kBottom - kTop) * (log - low) / (high - low);
  };
  std::string svg =
      R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 530 335" width="530" )"
      R"(font-family="sans-serif" font-size="12"><rect width="530" height="335" fill="#fff"/>)"
      "\n";
  svg +=
      Text(kLeft, 20, "start", title) + Text(280, 326, "middle", by_updates ? "updates" : "time");
  svg +=
      R"svg(<g transform="rotate(-90)">)svg" + Text(-163, 14, "middle", "relative error") + "</g>";
  for (int log = high; log >= low; log -= (high - low) / 12 + 1) {
    svg += Rule(kLeft, y(log), kRight, y(log)) +
           Text(kLeft - 5, y(log) + 4, "end", fmt::format("1e{}", log));
  }
  double tick = std::pow(10, std::floor(std::log10(end / 2)));
  tick *= end / tick > 12 ? 5 : end / tick > 6 ? 2 : 1;
  for (int i = 0; i * tick <= end; ++i) {
    svg += Rule(x(i * tick), kTop, x(i * tick), kBottom) +
           Text(x(i * tick), kBottom + 16, "middle", fmt::format("{:.7g}", i * tick));
  }
  for (size_t c = 0; c < curves.size(); ++c) {
    const std::vector<TracePoint>& trace = curves[c].trace;
    const char* colour = kColours[c % kColours.size()];
    svg += fmt::format(R"(<polyline fill="none" stroke="{}" stroke-width="1.8" points=")", colour);
    for (size_t i = 0; i < trace.size(); ++i) {
      if (i % (trace.size() / kMostPoints + 1) != 0 && i + 1 < trace.size()) continue;
      svg += fmt::format("{:.1f},{:.1f} ", x(along(trace[i])), y(height(trace[i])));
    }
    svg += "\"/>\n" +
           Text(kRight - 6, kTop + 18 + 16 * static_cast<double>(c), "end", curves[c].name, colour);
  }
  return svg + "</svg>\n";
}

}  // namespace esdacd
