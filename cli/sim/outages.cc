#include "cli/sim/outages.h"

#include <map>

#include "cli/sim/live_sites.h"
#include "common/base/limits.h"

namespace esdacd {
namespace {

// The run lasts this many outages' time. Each of those has some steps, at which one site gets rows,
// and errors are sampled at every few steps.
constexpr int kOutagesLong = 30;
constexpr int kStepsPerOutage = 20;
constexpr int kStepsPerSample = 5;
constexpr double kHighQuantile = 0.99;

LiveTrial::Spread SpreadOf(std::vector<double> errors) {
  if (errors.empty()) Reject("with these --outages, no site was ever within reach");
  std::ranges::sort(errors);
  return {errors[errors.size() / 2],
          errors[static_cast<size_t>(kHighQuantile * static_cast<double>(errors.size() - 1))]};
}

class Churn {
 public:
  Churn(const Network& network, LiveSites& sites, LiveWorld& world)
      : network_(network),
        sites_(sites),
        world_(world),
        random_(network.job().seed(), Purpose::kFaults, 1),
        away_(network.size()),
        heard_(network.size(), Present()) {}

  void Run(const Outages& outages, LiveTrial& trial) {
    const auto usual =
        std::exchange(world_.blocked, [this](int a, int b) { return away_[a] || away_[b]; });
    const double returns = 1.0 / kStepsPerOutage;
    const double leaves = returns * outages.share / (1 - outages.share);
    constexpr int kSteps = kOutagesLong * kStepsPerOutage;
    for (int step = 1; step <= kSteps; ++step) {
      for (auto&& away : away_)
        away = away ? random_.Uniform() >= returns : random_.Uniform() < leaves;
      if (const auto rank = static_cast<int>(random_.Below(network_.size())); !away_[rank]) {
        const uint64_t rows = (sites_.AllRows(rank) * (kSteps + step) / kSteps + 1) / 2;
        sites_.SetRows(rank, rows);
        world_.Revise(rank, rows);
      }
      world_.Advance(outages.time / kStepsPerOutage);
      Compare(step % kStepsPerSample == 0);
    }
    world_.blocked = usual;
    trial.live = SpreadOf(live_);
    trial.refit = SpreadOf(refit_);
    trial.last_sums = SpreadOf(last_sums_);
  }

 private:
  LiveSites::Holdings Present() const {
    LiveSites::Holdings rows;
    for (const LiveWorld::Member& member : world_.members) rows.emplace_back(member.rows);
    return rows;
  }

  LiveSites::Holdings WithinReach(int rank) const {
    LiveSites::Holdings rows(network_.size());
    for (std::vector<int> open = {rank}; !open.empty();) {
      const int site = open.back();
      open.pop_back();
      if (away_[site] || rows[site]) continue;
      rows[site] = world_.members[site].rows;
      for (const Neighbour& next : network_.adjacency[site]) open.push_back(next.node);
    }
    return rows;
  }

  void Compare(bool sample) {
    std::map<LiveSites::Holdings, std::optional<Vector>> answers;
    const auto answer = [&](const LiveSites::Holdings& rows) {
      const auto [entry, is_new] = answers.try_emplace(rows);
      if (is_new) entry->second = sites_.Answer(rows);
      return entry->second;
    };
    const std::optional<Vector> best = sample ? answer(Present()) : std::nullopt;
    for (int rank = 0; rank < network_.size(); ++rank) {
      if (away_[rank]) continue;
      const LiveSites::Holdings reached = WithinReach(rank);
      for (int site = 0; site < network_.size(); ++site) {
        if (reached[site]) heard_[rank][site] = reached[site];
      }
      if (!best) continue;
      // No answer at all counts as an error of 1.
      const auto error = [&](const std::optional<Vector>& point) {
        return point ? sites_.Error(*point, *best) : 1;
      };
      live_.push_back(error(world_.node(rank)->estimate().point));
      refit_.push_back(error(answer(reached)));
      last_sums_.push_back(error(answer(heard_[rank])));
    }
  }

  const Network& network_;
  LiveSites& sites_;
  LiveWorld& world_;
  Random random_;
  std::vector<bool> away_;
  // For each site, the rows that the others had when it last could reach them.
  std::vector<LiveSites::Holdings> heard_;
  std::vector<double> live_;
  std::vector<double> refit_;
  std::vector<double> last_sums_;
};

}  // namespace

LiveTrial SimulateLive(const Experiment& experiment, const Outages& outages) {
  if (outages.share >= 1 || outages.time == 0)
    Reject("--outages is a share below 1, and --outage-time must be more than 0");
  const Network network = experiment.MakeNetwork();
  if (network.size() > kMaxNodes) Reject("a live job may have at most {} sites", kMaxNodes);
  const v1::Job& job = network.job();
  LiveSites sites(network, experiment.MakeLoader());
  for (int rank = 0; rank < network.size() && outages.share > 0; ++rank)
    sites.SetRows(rank, (sites.AllRows(rank) + 1) / 2);
  LiveWorld world(network, sites.Members(), job.has_forget_after() ? job.forget_after() : INFINITY,
                  job.seed());
  world.exponential = experiment.timing.exponential;
  const live::Node& first = *world.node(0);
  LiveTrial trial;
  const auto settle = [&] {
    const auto [time, round, frames] = std::tuple(world.now(), first.round(), world.frames());
    while (!world.AtRest() || first.view().present() < network.size()) world.Advance(world.tick());
    trial.time = world.now() - time;
    trial.rounds = first.round() - round;
    trial.messages = world.frames() - frames;
  };
  settle();
  if (outages.share > 0) {
    Churn(network, sites, world).Run(outages, trial);
    settle();
  }
  LiveSites::Holdings rows;
  for (const LiveWorld::Member& member : world.members) rows.emplace_back(member.rows);
  if (const std::optional<Vector> best = sites.Answer(rows)) {
    trial.error = 0;
    for (int rank = 0; rank < network.size(); ++rank)
      trial.error = std::max(trial.error, sites.Error(world.node(rank)->estimate().point, *best));
  }
  const live::Estimate last = first.estimate();
  trial.model = sites.ModelAt(last.point);
  trial.model.set_converged(last.verdict == v1::Finding::SETTLED);
  trial.model.set_optimality(last.error);
  trial.model.set_objective(last.objective);
  trial.model.set_rounds(first.round());
  if (!trial.model.converged()) trial.model.add_warnings("the job came to rest without settling");
  return trial;
}

}  // namespace esdacd
