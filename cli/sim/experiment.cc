#include "cli/sim/experiment.h"

#include "cli/sim/yardstick.h"
#include "common/base/text.h"
#include "common/encode/loading.h"
#include "common/graph/graph.h"
#include "common/graph/planner.h"
#include "common/graph/topology.h"
#include "common/job/outcome.h"
#include "common/job/spec.h"
#include "common/read/synthetic.h"
#include "node/function/grpc_oracle.h"

namespace esdacd {
namespace {

// Keeps time, and compares the nodes' estimates at common rounds.
class Recorder : public Spectator {
 public:
  Recorder(const Experiment& experiment, const Network& network)
      : experiment_(experiment),
        network_(network),
        clock_(network, experiment.timing),
        nodes_(network.size()) {}

  void OnAgreed(const v1::Agreement& agreement) override {
    const bool required = experiment_.until > 0 || experiment_.traces_nodes;
    if (std::exchange(agreed_, true) || !(required || experiment_.traced)) return;
    try {
      yardstick_ = std::make_unique<Yardstick>(network_, experiment_.MakeLoader(), agreement,
                                               experiment_.from_own_minima);
    } catch (const Error& error) {
      if (required) Reject("--until and --node-trace need the true error, but {}", error.what());
      trial.unmeasured = error.what();
    }
  }
  void OnGradient(int node) override { ++nodes_[node].gradients; }
  void OnWork(int node, double units) override { clock_.Compute(node, units); }
  void OnSend(int node, int wire, const v1::Data& data) override {
    clock_.Send(node, wire, data);
    ++nodes_[node].messages;
  }
  void OnConsume(int node, int wire, const v1::Data& data) override {
    clock_.Consume(node, wire, data);
    const v1::Link& link = network_.plan.edges(wire / 2).link();
    const size_t bytes = data.ByteSizeLong();
    for (const uint32_t end : {link.a(), link.b()})
      trial.busiest_bytes = std::max(trial.busiest_bytes, nodes_[end].bytes += bytes);
  }
  void OnSample(int node, const v1::Sample& sample) override {
    if (yardstick_) return;
    trial.trace.push_back(Totals(sample.rounds(), sample.updates(), sample.optimality()));
    trial.trace.back().time = clock_.Now(node);
  }

  void OnEstimate(int node, const Vector& estimate) override {
    if (!yardstick_ || stopped) return;
    Counts& counts = nodes_[node];
    if (counts.estimates == 0 && network_.job().plain() && experiment_.timing.as_in_paper &&
        experiment_.until > 0) {
      clock_.Reset(node);
      counts.messages = 0;
    }
    const size_t slot = counts.estimates++ - trial.trace.size();
    if (slot == open_.size()) open_.emplace_back();
    auto& [point, estimates] = open_[slot];
    const Position& position = world->participant(node)->program().position();
    point = {std::max(point.time, clock_.Now(node)),
             position.rounds,
             position.updates,
             point.messages + counts.messages,
             point.gradients + counts.gradients,
             0};
    estimates.push_back(estimate);
    if (experiment_.traces_nodes)
      trial.node_trace.push_back(
          {node, clock_.Now(node), position.rounds, yardstick_->ErrorOfOne(estimate)});
    if (std::ssize(estimates) < network_.size()) return;
    AddToTrace(point, yardstick_->Error(estimates));
    open_.pop_front();
  }

  TracePoint Totals(uint64_t rounds, uint64_t updates, double error) const {
    TracePoint point{0, rounds, updates, 0, 0, error};
    for (int node = 0; node < network_.size(); ++node) {
      point.time = std::max(point.time, clock_.Now(node));
      point.messages += nodes_[node].messages;
      point.gradients += nodes_[node].gradients;
    }
    return point;
  }

  World* world = nullptr;
  Trial trial;
  bool stopped = false;
  bool measures() const { return yardstick_ != nullptr; }

 private:
  struct Counts {
    uint64_t messages = 0;
    uint64_t gradients = 0;
    uint64_t bytes = 0;
    size_t estimates = 0;
  };

  void AddToTrace(TracePoint point, double error) {
    point.error = error;
    trial.trace.push_back(point);
    if (experiment_.until == 0) return;
    if (point.error < 0.9 * best_.first) best_ = {point.error, trial.trace.size()};
    trial.converged = point.error <= experiment_.until;
    // Rounding sets a floor, which may lie above the goal.
    stopped = trial.converged || trial.trace.size() > 5000 + 2 * best_.second;
  }

  const Experiment& experiment_;
  const Network& network_;
  VirtualClock clock_;
  std::vector<Counts> nodes_;
  std::unique_ptr<Yardstick> yardstick_;
  // Rounds that some nodes have passed and others have not.
  std::deque<std::pair<TracePoint, std::vector<Vector>>> open_;
  bool agreed_ = false;
  std::pair<double, size_t> best_ = {1, 0};
};

}  // namespace

Experiment Experiment::FromPaper(const std::string& problem, bool heterogeneous, uint64_t nodes) {
  const PaperProblem kind = kPaperProblems.Parse(problem);
  Experiment experiment;
  experiment.timing.exponential = heterogeneous;
  experiment.timing.as_in_paper = experiment.from_own_minima = true;
  v1::Job& job = experiment.job;
  job.set_model(kind == PaperProblem::kAveraging    ? "average"
                : kind == PaperProblem::kRegression ? "linear"
                                                    : "logistic");
  job.set_topology("grid");
  job.set_plain(true);
  job.set_no_intercept(true);
  // The paper gives each node the penalty |w|^2.
  job.set_l2(2 * static_cast<double>(nodes));
  Source source;
  source.path =
      fmt::format("{}{}{}", kSyntheticPrefix, problem, heterogeneous ? "-heterogeneous" : "");
  for (const std::string& name : NumberedNames(nodes)) experiment.sites.push_back({name, source});
  return experiment;
}

Network Experiment::MakeNetwork() const {
  v1::Job adjusted = job;
  // The simulator decides when to stop, and the nodes must not do so first.
  if (until > 0) adjusted.set_tolerance(1e-300);
  const Spec spec(adjusted);
  std::vector<std::string> names;
  names.reserve(sites.size());
  for (const Site& site : sites) names.push_back(site.name);
  v1::Graph graph = BuildGraph(spec, names);
  const std::vector<bool> slow = PickShare(graph.links_size(), slow_links, spec.job().seed(), 2);
  for (int i = 0; i < graph.links_size(); ++i) {
    if (slow[i]) graph.mutable_links(i)->set_delay(graph.links(i).delay() * timing.slowdown);
  }
  return Network(MakePlan(spec, Simplify(graph)));
}

World::Loader Experiment::MakeLoader() const {
  std::vector<std::shared_ptr<Oracle>> functions;
  for (const Site& site : sites) {
    if (site.source.is_function)
      functions.push_back(
          std::make_shared<GrpcOracle>(Address::Parse("--function", site.source.path), Security(),
                                       site.name, job.node_timeout()));
  }
  if (!functions.empty()) return World::Loader(std::move(functions));
  return [this, spec = Spec(job)](int rank) {
    return LoadSite(sites[rank].source, spec, rank, static_cast<int>(sites.size()));
  };
}

Trial Simulate(const Experiment& experiment) {
  const Network network = experiment.MakeNetwork();
  Settings settings;
  settings.unchecked = experiment.until > 0;
  if (experiment.until > 0 || experiment.traced || experiment.traces_nodes) {
    // About once for each exchange of each node.
    settings.observe_rounds = std::max<int64_t>(
        1, std::lround(network.size() / std::max(2.0, 2 * network.UpdatesPerRound())));
  }
  Recorder recorder(experiment, network);
  World world(network, experiment.MakeLoader(), settings, recorder, 0);
  recorder.world = &world;
  // Functions have no columns to agree on.
  if (Spec(experiment.job).of_functions()) recorder.OnAgreed({});
  world.Settle([&] { return recorder.stopped; });
  Trial& trial = recorder.trial;
  if (recorder.stopped) return std::move(trial);
  const std::optional<v1::Outcome>& outcome = world.outcome();
  if (!outcome) Fail("the simulated nodes came to a halt");
  const v1::Model& model = trial.model.emplace(ModelOf(*outcome));
  const bool measured = recorder.measures() && !trial.trace.empty();
  trial.trace.push_back(recorder.Totals(model.rounds(), model.updates(),
                                        measured ? trial.trace.back().error : model.optimality()));
  trial.converged = model.converged();
  return std::move(trial);
}

}  // namespace esdacd
