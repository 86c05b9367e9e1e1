#include "cli/report/status_text.h"

#include <fmt/core.h>

#include <set>

#include "cli/report/text_table.h"
#include "common/base/text.h"
#include "common/job/compatibility.h"
#include "common/service/tls/certificate_watch.h"

namespace esdacd {
namespace {

std::string State(const v1::JobStatus& status) {
  if (status.state() == v1::JobStatus::DONE && !status.converged()) return "done, not converged";
  // Release 1.0.0 has only the second.
  if (status.waiting() || (status.awaited_size() > 0 && !status.job().live())) return "waiting";
  return absl::AsciiStrToLower(v1::JobStatus::State_Name(status.state()));
}

std::string Fits(const v1::JobStatus& status) {
  const v1::Sample& latest = status.latest();
  if (latest.fits() == 0 || status.ended() > 0) return "";
  return fmt::format("{} of {} fits done", latest.fits_done(), latest.fits());
}

std::set<std::string> RelayedLinks(const v1::JobStatus& status) {
  std::set<std::string> names;
  for (const v1::NodeMetrics& node : status.nodes()) {
    for (const v1::LinkMetrics& link : node.links()) {
      const auto [a, b] = std::minmax(node.name(), link.peer());
      if (link.relayed()) names.insert(fmt::format("{} - {}", a, b));
    }
  }
  return names;
}

// Empty for a job that makes none, as one of newton.
std::string Exchanges(const v1::JobStatus& status) {
  if (status.job().live()) return fmt::format("live, round {}", status.rounds());
  return status.updates() == 0
             ? ""
             : fmt::format("round {}, {} updates", status.rounds(), status.updates());
}

}  // namespace

std::string RenderProgress(const v1::JobStatus& status) {
  std::string line = State(status);
  if (const std::string exchanges = Exchanges(status); !exchanges.empty()) line += ": " + exchanges;
  if (const std::string fits = Fits(status); !fits.empty()) line += ", " + fits;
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
  add("submitter", status.submitter());
  add("cancelled by", status.cancelled_by());
  add("detail", status.detail());
  for (const std::string& warning : status.warnings())
    add("warning", status.state() == v1::JobStatus::DONE ? "" : warning);
  for (const v1::Absence& absence : status.awaited()) {
    add("awaited", absence.name() + " since " + Time(absence.since()));
  }
  add("progress", Exchanges(status));
  add("validation", Fits(status));
  if (const v1::Sample& latest = status.latest(); status.has_latest()) {
    add("objective", fmt::format("{:.10g}", latest.objective()));
    add("error bound",
        fmt::format("{:.1e} (tolerance {})", latest.optimality(), status.job().tolerance()));
    if (!status.job().live())
      add("rate", fmt::format("{:.3g} measured, {:.3g} predicted", latest.measured_rate(),
                              latest.predicted_rate()));
  }
  if (status.seconds_left() > 0) add("time left", fmt::format("{:.0f} s", status.seconds_left()));
  add("straggler", status.straggler());
  add("slow link", status.slow_link());
  add("by the relay", Join(RelayedLinks(status)));
  add("lost sites", Join(status.missing_sites()));
  Rows nodes = {{"node", "updates", "computing s", "waiting s", "links up", "direct",
                 "round trip ms", "MB sent"}};
  for (const v1::NodeMetrics& node : status.nodes()) {
    double trip = 0;
    double bytes = 0;
    for (const v1::LinkMetrics& link : node.links()) {
      trip = std::max(trip, link.round_trip_seconds());
      bytes += static_cast<double>(link.bytes_sent());
    }
    const auto up = std::ranges::count_if(node.links(), &v1::LinkMetrics::up);
    const auto direct = std::ranges::count_if(
        node.links(), [](auto& link) { return link.up() && !link.relayed(); });
    nodes.push_back({node.name(), Count(node.updates()), Short(node.compute_seconds()),
                     Short(node.wait_seconds()), fmt::format("{}/{}", up, node.links_size()),
                     Count(direct), trip > 0 ? Short(trip * 1e3) : "-", Short(bytes / 1e6)});
  }
  return RenderTable(facts, 2) + (nodes.size() > 1 ? "\n" + RenderTable(nodes) : "");
}

std::string RenderSites(const v1::JobStatus& status) {
  Rows rows = {{"site", "state", "rows", "bad rows", "error", "absent"}};
  std::string notes;
  for (const v1::NodeMetrics& node : status.nodes()) {
    const v1::LiveMetrics& live = node.live();
    if (!node.problem().empty()) notes += Printable(node.name() + ": " + node.problem()) + "\n";
    const bool away = std::ranges::count(status.awaited(), node.name(), &v1::Absence::name) > 0;
    if (away || !node.has_live()) {
      rows.push_back({node.name(), away ? "away" : "no estimate", "-", "-", "-", "-"});
      continue;
    }
    rows.push_back({node.name(),
                    live.cut_off()    ? "cut off"
                    : live.settled()  ? "settled"
                    : live.age() == 0 ? "stuck"
                                      : "moving",
                    Count(live.rows()), Count(live.bad_rows()), fmt::format("{:.1e}", live.error()),
                    Count(live.absent())});
  }
  for (const std::string& warning : status.warnings()) notes += Printable(warning) + "\n";
  return RenderTable(rows, 2) + notes;
}

std::string RenderJobs(const v1::JobList& jobs) {
  Rows rows = {{"id", "state", "model", "dataset", "submitted", "updates", "submitter"}};
  for (const v1::JobStatus& job : jobs.jobs()) {
    rows.push_back({job.id(), State(job), job.job().model(), job.job().dataset(),
                    Time(job.submitted()), Count(job.updates()), job.submitter()});
  }
  return RenderTable(rows, 5);
}

std::string RenderNodes(const v1::NodeList& nodes) {
  Rows rows = {{"name", "address", "state", "since", "version", "datasets"}};
  for (const v1::NodeInfo& node : nodes.nodes()) {
    rows.push_back({node.name(), node.address(), node.connected() ? "connected" : "away",
                    Time(node.since()), ReleaseOf(node.release()).version(),
                    Join(node.datasets())});
  }
  std::string notes =
      Printable("The coordinator runs release " + ReleaseOf(nodes.coordinator()).version()) + ".\n";
  const auto add_note = [&](const std::string& holder, double expiry) {
    if (const std::string note = NoteOnExpiry(expiry); !note.empty())
      notes += Printable(fmt::format("note: {}'s {} ({}).", holder, note, Time(expiry))) + "\n";
  };
  if (!nodes.revocation_list_problem().empty())
    notes += Printable("note: at the coordinator, " + nodes.revocation_list_problem()) + ".\n";
  add_note("the coordinator", nodes.coordinator_certificate_expires());
  for (const v1::NodeInfo& node : nodes.nodes())
    add_note("node " + node.name(), node.certificate_expires());
  return RenderTable(rows, 6) + notes;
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
  for (const auto& row : rows) out += absl::StrJoin(row, ",") + "\n";
  return out;
}

}  // namespace esdacd
