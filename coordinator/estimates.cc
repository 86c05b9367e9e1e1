#include "coordinator/estimates.h"

#include "common/base/clock.h"

namespace esdacd {
namespace {

// A node at rest reports every two seconds.
constexpr absl::Duration kSilence = absl::Seconds(3);
constexpr double kSampleSeconds = 0.5;
constexpr size_t kSamplesKept = 600;
constexpr int kCoefficientsSampled = 8;

}  // namespace

void Estimates::Take(const std::string& node, const v1::Report& report) {
  if (report.has_estimate()) {
    (by_node_[node] = {report.estimate(), SteadyTime()}).estimate.set_node(node);
  } else {
    by_node_.erase(node);
  }
}

const v1::Estimate* Estimates::Best(const v1::Plan& plan, Roster& roster) const {
  const absl::Duration now = SteadyTime();
  const auto faults = [now](const Reported& of) {
    return std::pair(now - of.time > kSilence,
                     of.estimate.absent_size() + of.estimate.model().missing_sites_size());
  };
  const Reported* best = nullptr;
  for (const v1::Member& member : plan.members()) {
    const auto found = by_node_.find(member.name());
    if (found == by_node_.end() || !roster.Find(member.name()).session) continue;
    if (best == nullptr || faults(found->second) < faults(*best)) best = &found->second;
  }
  return best != nullptr ? &best->estimate : nullptr;
}

void Estimates::Sample(JobEntry& job, Roster& roster) const {
  const double seconds = UnixTime() - job.status.started();
  const v1::Sample last = job.samples.empty() ? v1::Sample() : job.samples.back();
  if (last.index() > 0 && std::abs(seconds - last.seconds()) < kSampleSeconds) return;
  const v1::Estimate* best = Best(job.plan, roster);
  if (best == nullptr || (best->round() == last.rounds() && best->error() == last.optimality()))
    return;
  if (job.samples.size() >= kSamplesKept) job.samples.erase(job.samples.begin());
  const v1::Model& model = best->model();
  v1::Sample& sample = job.samples.emplace_back();
  sample.set_index(last.index() + 1);
  sample.set_attempt(job.plan.attempt());
  sample.set_seconds(seconds);
  sample.set_rounds(best->round());
  sample.set_objective(model.objective());
  sample.set_optimality(best->error());
  for (int j = 0;
       j < std::min({kCoefficientsSampled, model.features_size(), model.coefficients_size()});
       ++j) {
    sample.add_features(model.features(j));
    sample.add_coefficients(model.coefficients(j));
  }
}

}  // namespace esdacd
