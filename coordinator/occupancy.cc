#include "coordinator/occupancy.h"

#include <array>
#include <map>

#include "common/graph/topology.h"
#include "coordinator/diagnosis.h"

namespace esdacd {
namespace {

// A restart takes less.
constexpr double kStalledSeconds = 3;

// The other end of its link may have no such job, and so report nothing.
bool HasDeadLink(const v1::NodeMetrics& node) {
  return std::ranges::any_of(node.links(), [](const v1::LinkMetrics& link) {
    return link.down_seconds() > kStalledSeconds;
  });
}

}  // namespace

void Occupancy::AddRunning(const OpenJob& job, const v1::JobStatus& status, double now) {
  if (job.spec.job().live()) return;
  // An operator may take days, and meanwhile the sites are idle.
  if (std::ranges::any_of(status.nodes(), &v1::NodeMetrics::awaits_approval)) return;
  const size_t before = obstacles_.size();
  const bool unheard = AllAway(status);
  const bool lasting = job.spec.on_node_loss() == OnNodeLoss::kWait || status.adopted() || unheard;
  for (const v1::Absence& absence : status.awaited()) {
    if (now - absence.since() > kStalledSeconds && (unheard || !job.Regathering()))
      obstacles_.push_back({status.id(), {absence.name()}, lasting});
  }
  for (const BrokenLink& link : FindBrokenLinks(status)) {
    if (link.seconds > kStalledSeconds)
      obstacles_.push_back({status.id(), {link.a, link.b}, lasting});
  }
  if (obstacles_.size() > before ||
      (status.adopted() && std::ranges::any_of(status.nodes(), HasDeadLink)))
    return;
  for (const v1::NodeMetrics& node : status.nodes()) holders_.try_emplace(node.name(), status.id());
}

bool Occupancy::Obstacle::Stops(const Spec& spec, const SiteChoice& choice) const {
  // A job with a time-out need not wait for ever behind one without. But with no site in sight, it
  // may be the coordinator that is cut off.
  if (lasting && spec.on_node_loss() != OnNodeLoss::kWait && choice.Connected() > 0) return false;
  const std::vector<std::string> names = choice.Names();
  if (!std::ranges::all_of(
          sites, [&](const std::string& site) { return std::ranges::count(names, site) > 0; }))
    return false;
  return sites.size() == 1 ||
         std::ranges::any_of(BuildGraph(spec, names).links(), [&](const v1::Link& link) {
           return std::ranges::is_permutation(sites, std::array{names[link.a()], names[link.b()]});
         });
}

std::string Occupancy::Claim(const Spec& spec, const std::string& id, const SiteChoice& choice) {
  for (const Obstacle& obstacle : obstacles_) {
    if (!obstacle.Stops(spec, choice)) continue;
    return fmt::format("waiting for {} {}, as job {} is",
                       obstacle.sites.size() == 1 ? "site" : "the link",
                       absl::StrJoin(obstacle.sites, " - "), obstacle.job);
  }
  std::map<std::string, std::vector<std::string>> busy;
  for (const std::string& site : choice.Names()) {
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
