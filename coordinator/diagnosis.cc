#include "coordinator/diagnosis.h"

#include <absl/strings/str_join.h>
#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "common/base/text.h"

namespace esdacd {
namespace {

using Scores = std::map<std::string, double>;

// The name whose score is at least `least`, and `factor` times the median of the others.
std::string Outlier(const Scores& scores, double least, double factor) {
  if (scores.size() < 2) return "";
  std::vector<std::pair<double, std::string>> ranked;
  for (const auto& [name, score] : scores) ranked.emplace_back(score, name);
  std::ranges::sort(ranked);
  const double median = ranked[(ranked.size() - 1) / 2].first;
  return ranked.back().first >= std::max(least, factor * median) ? ranked.back().second : "";
}

void FindSlowParts(v1::JobStatus& status) {
  Scores busy;
  // The best round trip that any neighbour has to a node, and the best on each link.
  Scores response;
  Scores trips;
  const auto lower = [](Scores& scores, const std::string& name, double value) {
    double& score = scores.try_emplace(name, value).first->second;
    score = std::min(score, value);
  };
  for (const v1::NodeMetrics& node : status.nodes()) {
    const double time = node.compute_seconds() + node.wait_seconds();
    if (time > 0.2) busy[node.name()] = node.compute_seconds() / time;
    for (const v1::LinkMetrics& link : node.links()) {
      if (link.round_trip_seconds() == 0) continue;
      const auto [a, b] = std::minmax(node.name(), link.peer());
      lower(response, link.peer(), link.round_trip_seconds());
      lower(trips, std::string(a).append(" - ").append(b), link.round_trip_seconds());
    }
  }
  // A node with too much to do computes while the rest wait. One that is starved of processor time,
  // or behind a bad line, is late to answer everyone.
  status.set_straggler(Outlier(busy, 0.5, 2.5));
  if (status.straggler().empty()) status.set_straggler(Outlier(response, 0.01, 5));
  status.set_slow_link(Outlier(trips, 0.01, 5));
}

double SecondsLeft(const v1::Job& job, const std::vector<v1::Sample>& samples) {
  if (samples.size() < 3) return -1;
  const v1::Sample& last = samples.back();
  if (last.fits_done() + 1 < last.fits()) {
    const auto done = static_cast<double>(last.fits_done());
    return done > 0 && last.attempt() == 0
               ? last.seconds() * (static_cast<double>(last.fits()) / done - 1)
               : -1;
  }
  const v1::Sample& earlier =
      samples[samples.size() - 1 - std::min<size_t>(samples.size() / 2, 20)];
  const double seconds = last.seconds() - earlier.seconds();
  if (seconds <= 0 || last.attempt() != earlier.attempt()) return -1;
  // In units of the span between the two samples.
  double spans = INFINITY;
  if (job.tolerance() > 0 && last.optimality() < earlier.optimality()) {
    spans = std::log(last.optimality() / job.tolerance()) /
            std::log(earlier.optimality() / last.optimality());
  }
  if (job.max_updates() > 0 && last.updates() > earlier.updates()) {
    spans = std::min(spans, static_cast<double>(job.max_updates() - last.updates()) /
                                static_cast<double>(last.updates() - earlier.updates()));
  }
  return std::isfinite(spans) ? std::max(0.0, spans * seconds) : -1;
}

}  // namespace

std::vector<BrokenLink> FindBrokenLinks(const v1::JobStatus& status) {
  std::map<std::pair<std::string, std::string>, const v1::LinkMetrics*> down;
  for (const v1::NodeMetrics& node : status.nodes()) {
    if (std::ranges::count(status.awaited(), node.name(), &v1::Absence::name) > 0) continue;
    for (const v1::LinkMetrics& link : node.links()) {
      if (!link.error().empty()) down[{node.name(), link.peer()}] = &link;
    }
  }
  std::vector<BrokenLink> broken;
  for (const auto& [ends, forth] : down) {
    const auto& [a, b] = ends;
    const auto back = down.find({b, a});
    if (b < a || back == down.end()) continue;
    broken.push_back(
        {a, b, std::min(forth->down_seconds(), back->second->down_seconds()),
         fmt::format("the link {0} - {1} is down: {0} tried {2} ({3}); {1} tried {4} ({5})", a, b,
                     forth->address(), forth->error(), back->second->address(),
                     back->second->error())});
  }
  return broken;
}

void Diagnose(v1::JobStatus& status, const std::vector<v1::Sample>& samples, double now) {
  if (!samples.empty()) *status.mutable_latest() = samples.back();
  FindSlowParts(status);
  if (status.state() != v1::JobStatus::RUNNING) return;
  std::vector<std::string> troubles;
  // Once under way, a live job waits for nobody.
  const bool goes_on = std::ranges::any_of(status.nodes(), &v1::NodeMetrics::has_live);
  for (const v1::Absence& absence : status.awaited()) {
    troubles.push_back(fmt::format("{} {}, away for {:.0f} s",
                                   goes_on ? "going on without" : "waiting for", absence.name(),
                                   std::max(0.0, now - absence.since())));
  }
  std::vector<std::string> undecided;
  for (const v1::NodeMetrics& node : status.nodes()) {
    if (node.awaits_approval()) undecided.push_back(node.name());
  }
  status.set_waiting(!goes_on && (!undecided.empty() || !status.awaited().empty()));
  if (!undecided.empty())
    troubles.push_back("waiting for approval by the operator of " + Join(undecided));
  const std::vector<BrokenLink> broken = FindBrokenLinks(status);
  for (const BrokenLink& link : broken) troubles.push_back(link.description);
  status.set_seconds_left(troubles.empty() && !goes_on ? SecondsLeft(status.job(), samples) : -1);
  for (const v1::NodeMetrics& node : status.nodes()) {
    status.set_rounds(std::max(status.rounds(), node.rounds()));
    status.set_updates(std::max(status.updates(), node.job_updates()));
    if (!node.problem().empty()) troubles.push_back(node.name() + ": " + node.problem());
  }
  troubles.resize(std::min<size_t>(troubles.size(), 8));
  if (!broken.empty()) troubles.emplace_back(kLinkRemedies);
  status.set_detail(absl::StrJoin(troubles, "; "));
}

}  // namespace esdacd
