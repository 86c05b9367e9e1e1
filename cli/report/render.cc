#include "cli/report/render.h"

#include <fmt/chrono.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <numeric>

#include "common/base/text.h"
#include "common/job/job.h"

namespace esdacd {
namespace {

constexpr int kMostFeaturesShown = 150;

std::string Number(double value) { return fmt::format("{:.7g}", value); }
std::string Short(double value) { return fmt::format("{:.3g}", value); }
std::string Count(uint64_t value) { return std::to_string(value); }
std::string Time(double unix_time) {
  return fmt::format("{:%F %T}", fmt::localtime(static_cast<time_t>(unix_time)));
}

std::string State(const v1::JobStatus& status) {
  if (status.state() == v1::JobStatus::DONE && !status.converged()) return "done, not converged";
  if (status.awaited_size() > 0) return "waiting";
  return AsciiLower(v1::JobStatus::State_Name(status.state()));
}

std::string RenderInference(const v1::Inference& inference) {
  Rows rows = {{"term", "estimate", "std. error", inference.statistic(), "p", "2.5%", "97.5%"}};
  for (const v1::Term& term : inference.terms()) {
    rows.push_back({term.name(), Number(term.estimate()), Number(term.standard_error()),
                    Short(term.statistic()), Short(term.p_value()), Number(term.lower()),
                    Number(term.upper())});
  }
  return RenderTable(rows) +
         fmt::format("\nDeviance {} on {} degrees of freedom; null deviance {}.\n",
                     Number(inference.deviance()), inference.residual_degrees_of_freedom(),
                     Number(inference.null_deviance()));
}

std::string RenderCoefficients(const v1::Model& model) {
  const int features = model.features_size();
  const int columns = std::max(1, model.intercepts_size());
  Rows rows = {{"feature"}, {"(intercept)"}};
  for (int k = 0; k < columns; ++k) {
    rows[0].push_back(columns > 1 ? model.encoding().classes(k) : "coefficient");
    rows[1].push_back(Number(columns > 1 ? model.intercepts(k) : model.intercept()));
  }
  if (!HasIntercept(model.job())) rows.pop_back();
  std::vector<int> shown(features);
  std::iota(shown.begin(), shown.end(), 0);
  std::string note;
  if (features > kMostFeaturesShown) {
    std::ranges::stable_sort(shown, {}, [&](int j) { return -std::abs(model.coefficients(j)); });
    shown.resize(20);
    note =
        fmt::format("These are the 20 largest of {} features; --out saves them all.\n", features);
  }
  for (const int j : shown) {
    rows.push_back({model.features(j)});
    for (int k = 0; k < columns; ++k)
      rows.back().push_back(Number(model.coefficients(k * features + j)));
  }
  return RenderTable(rows) + note;
}

}  // namespace

std::string RenderTable(const Rows& rows, size_t text_columns) {
  std::vector<size_t> widths(rows[0].size());
  for (const auto& row : rows) {
    for (size_t j = 0; j < row.size(); ++j) {
      const auto starts_character = [](char c) { return (c & 0xC0) != 0x80; };
      widths[j] =
          std::max<size_t>(widths[j], std::ranges::count_if(Printable(row[j]), starts_character));
    }
  }
  std::string out;
  for (const auto& row : rows) {
    for (size_t j = 0; j < row.size(); ++j) {
      out += fmt::format(fmt::runtime(j < text_columns ? "{:<{}}  " : "{:>{}}  "),
                         Printable(row[j]), widths[j]);
    }
    out.erase(out.find_last_not_of(' ') + 1);
    out += '\n';
  }
  return out;
}

std::string RenderModel(const v1::Model& model) {
  Rows sites = {{"site", "rows", "dropped", "loss per row"}};
  for (const v1::Site& site : model.sites()) {
    sites.push_back(
        {site.name(), Count(site.rows()), Count(site.rows_dropped()),
         site.rows() > 0 ? Number(site.loss() / static_cast<double>(site.rows())) : "-"});
  }
  const auto& classes = model.encoding().classes();
  const std::string odds = model.job().model() != "logistic" || classes.size() != 2
                               ? ""
                               : fmt::format("Log odds of '{}' against '{}'.\n",
                                             Printable(classes[1]), Printable(classes[0]));
  return fmt::format(
      "{}{}\n{}\n{}: {} model, {} rows, objective {:.10g}, {} rounds, {} updates.\n",
      model.has_inference() ? RenderInference(model.inference()) : RenderCoefficients(model), odds,
      RenderTable(sites), model.converged() ? "Converged" : "NOT CONVERGED", model.job().model(),
      model.rows(), model.objective(), model.rounds(), model.updates());
}

std::string RenderProgress(const v1::JobStatus& status) {
  std::string line =
      fmt::format("{}: round {}, {} updates", State(status), status.rounds(), status.updates());
  if (status.has_latest()) {
    line += fmt::format(", objective {:.10g}, error {:.1e}", status.latest().objective(),
                        status.latest().optimality());
  }
  if (status.seconds_left() > 0) line += fmt::format(", {:.0f} s left", status.seconds_left());
  if (!status.straggler().empty()) line += ", straggler " + status.straggler();
  if (!status.detail().empty()) line += "; " + status.detail();
  return Printable(line) + "\n";
}

std::string RenderStatus(const v1::JobStatus& status) {
  Rows facts = {{"job", fmt::format("{} ({}, {})", status.id(), status.job().model(),
                                    status.job().algorithm())},
                {"state", State(status)}};
  const auto add = [&](const char* name, const std::string& value) {
    if (!value.empty()) facts.push_back({name, value});
  };
  add("detail", status.detail());
  for (const v1::Absence& absence : status.awaited()) {
    add("awaited", absence.name() + " since " + Time(absence.since()));
  }
  add("progress", fmt::format("round {}, {} updates", status.rounds(), status.updates()));
  if (const v1::Sample& latest = status.latest(); status.has_latest()) {
    add("objective", fmt::format("{:.10g}", latest.objective()));
    add("error bound",
        fmt::format("{:.1e} (tolerance {})", latest.optimality(), status.job().tolerance()));
    add("rate", fmt::format("{:.3g} measured, {:.3g} predicted", latest.measured_rate(),
                            latest.predicted_rate()));
  }
  if (status.seconds_left() > 0) add("time left", fmt::format("{:.0f} s", status.seconds_left()));
  add("straggler", status.straggler());
  add("slow link", status.slow_link());
  add("lost sites", Join(status.missing_sites()));
  Rows nodes = {
      {"node", "updates", "computing s", "waiting s", "links up", "round trip ms", "MB sent"}};
  for (const v1::NodeMetrics& node : status.nodes()) {
    double trip = 0;
    double bytes = 0;
    for (const v1::LinkMetrics& link : node.links()) {
      trip = std::max(trip, link.round_trip_seconds());
      bytes += static_cast<double>(link.bytes_sent());
    }
    const auto up = std::ranges::count_if(node.links(), &v1::LinkMetrics::up);
    nodes.push_back({node.name(), Count(node.updates()), Short(node.compute_seconds()),
                     Short(node.wait_seconds()), fmt::format("{}/{}", up, node.links_size()),
                     trip > 0 ? Short(trip * 1e3) : "-", Short(bytes / 1e6)});
  }
  return RenderTable(facts, 2) + (nodes.size() > 1 ? "\n" + RenderTable(nodes) : "");
}

std::string RenderJobs(const v1::JobList& jobs) {
  Rows rows = {{"id", "state", "model", "dataset", "submitted", "updates"}};
  for (const v1::JobStatus& job : jobs.jobs()) {
    rows.push_back({job.id(), State(job), job.job().model(), job.job().dataset(),
                    Time(job.submitted()), Count(job.updates())});
  }
  return RenderTable(rows, 5);
}

std::string RenderNodes(const v1::NodeList& nodes) {
  Rows rows = {{"name", "address", "state", "since", "datasets"}};
  for (const v1::NodeInfo& node : nodes.nodes()) {
    rows.push_back({node.name(), node.address(), node.connected() ? "connected" : "away",
                    Time(node.since()), Join(node.datasets())});
  }
  return RenderTable(rows, 5);
}

std::string RenderHistory(const v1::History& history, bool csv) {
  Rows rows = {{"attempt", "seconds", "rounds", "updates", "objective", "optimality",
                "disagreement", "measured_rate", "predicted_rate"}};
  const auto brief = csv ? NumberText : Short;
  for (const v1::Sample& s : history.samples()) {
    rows.push_back({Count(s.attempt()), brief(s.seconds()), Count(s.rounds()), Count(s.updates()),
                    NumberText(s.objective()), brief(s.optimality()), brief(s.disagreement()),
                    brief(s.measured_rate()), brief(s.predicted_rate())});
  }
  if (!csv) return RenderTable(rows, 0);
  std::string out;
  for (const auto& row : rows) out += fmt::format("{}\n", fmt::join(row, ","));
  return out;
}

LiveView::LiveView(FILE* stream) : stream_(stream), enabled_(isatty(fileno(stream)) != 0) {}

void LiveView::Draw(const std::string& text) {
  if (!enabled_ || (lines_ == 0 && text.empty())) return;
  winsize size{};
  ioctl(fileno(stream_), TIOCGWINSZ, &size);
  std::vector<std::string_view> lines;
  const size_t most = size.ws_row > 1 ? size.ws_row - 1 : 24;
  for (std::string_view rest = text; !rest.empty() && lines.size() < most;) {
    lines.push_back(rest.substr(0, rest.find('\n') + 1));
    rest.remove_prefix(lines.back().size());
  }
  // Up over the last drawing, erase, and draw with wrapping off so that lines can be counted.
  const std::string up = lines_ > 0 ? fmt::format("\x1b[{}A", lines_) : "";
  std::fputs(fmt::format("{}\r\x1b[J\x1b[?7l{}\x1b[?7h", up, fmt::join(lines, "")).c_str(),
             stream_);
  std::fflush(stream_);
  lines_ = lines.size();
}

}  // namespace esdacd
