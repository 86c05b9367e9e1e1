#include "coordinator/occupancy.h"

#include <map>

#include "coordinator/diagnosis.h"

namespace esdacd {
namespace {

// A restart takes less.
constexpr double kStalledSeconds = 3;

}  // namespace

void Occupancy::AddRunning(const Spec& spec, const v1::JobStatus& status, double now) {
  const size_t before = obstacles_.size();
  // Any other policy ends the wait by itself.
  if (spec.on_node_loss() == OnNodeLoss::kWait || status.adopted()) {
    for (const v1::Absence& absence : status.awaited()) {
      if (now - absence.since() > kStalledSeconds)
        obstacles_.push_back({status.id(), {absence.name()}, {}});
    }
    for (const BrokenLink& link : FindBrokenLinks(status)) {
      if (link.seconds > kStalledSeconds)
        obstacles_.push_back({status.id(), {link.a, link.b}, spec.topology()});
    }
  }
  if (obstacles_.size() > before) return;
  for (const v1::NodeMetrics& node : status.nodes()) holders_.try_emplace(node.name(), status.id());
}

std::string Occupancy::Claim(const Spec& spec, const std::string& id,
                             const std::vector<std::string>& sites) {
  const auto takes_part = [&](const std::string& site) {
    return std::ranges::count(sites, site) > 0;
  };
  for (const Obstacle& obstacle : obstacles_) {
    if (spec.on_node_loss() == OnNodeLoss::kWait &&
        obstacle.topology.value_or(spec.topology()) == spec.topology() &&
        std::ranges::all_of(obstacle.sites, takes_part)) {
      return fmt::format("waiting for {} {}, as job {} is", obstacle.topology ? "the link" : "site",
                         absl::StrJoin(obstacle.sites, " - "), obstacle.job);
    }
  }
  std::map<std::string, std::vector<std::string>> busy;
  for (const std::string& site : sites) {
    if (const auto [holder, was_free] = holders_.try_emplace(site, id); !was_free)
      busy[holder->second].push_back(site);
  }
  std::vector<std::string> jobs;
  jobs.reserve(busy.size());
  for (const auto& [job, held] : busy)
    jobs.push_back(fmt::format("{} (on {})", job, Join(held, 5)));
  return jobs.empty() ? "" : "waiting for earlier jobs: " + Join(jobs, 5);
}

}  // namespace esdacd
