// The paper's claims, and the recovery from faults, on the simulator. Times are virtual.
#include "cli/sim/experiment.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

Experiment Paper(const std::string& problem, const std::string& topology, int nodes,
                 const std::string& schedule, const std::string& algorithm = "esdacd",
                 bool heterogeneous = false) {
  Experiment experiment = Experiment::FromPaper(problem, heterogeneous, nodes);
  experiment.job.set_topology(topology);
  experiment.job.set_schedule(schedule);
  experiment.job.set_algorithm(algorithm);
  experiment.until = 1e-8;
  return experiment;
}

TracePoint End(const Experiment& experiment) {
  const Trial trial = Simulate(experiment);
  EXPECT_TRUE(trial.converged);
  return trial.trace.back();
}

double Updates(const std::string& topology, int nodes, const std::string& algorithm = "esdacd") {
  return static_cast<double>(End(Paper("averaging", topology, nodes, "edges", algorithm)).updates);
}

TEST(Simulator, CountsTheSameMessagesInAnyOrderOfTheNodes) {
  struct Counter : Spectator {
    void OnSend(int /*node*/, int /*wire*/, const v1::Data& /*data*/) override { ++sent; }
    int sent = 0;
  };
  Experiment experiment = Experiment::FromPaper("regression", true, 12);
  experiment.job.set_topology("ring");
  experiment.job.set_plain(false);
  const Network network = experiment.MakeNetwork();
  Counter by_agenda;
  FitOn(network, experiment.MakeLoader(), by_agenda);
  Counter in_turn;
  World world(network, experiment.MakeLoader(), {}, in_turn, 0);
  for (int turn = 0; turn < 10 * by_agenda.sent; ++turn) {
    const int wire = turn % static_cast<int>(world.wires().size());
    while (!world.wires()[wire].frames.empty()) world.Deliver(wire);
    world.participant(world.wires()[wire].receiver)->Run();
  }
  EXPECT_TRUE(world.outcome().has_value());
  EXPECT_EQ(in_turn.sent, by_agenda.sent);
}

TEST(Theorem2, BoundsTheTimePerIteration) {
  for (const auto& [topology, degree, edges, constant] :
       {std::tuple("ring", 2.0, 64.0, 4), {"grid", 4.0, 112.0, 14}, {"star", 63.0, 63.0, 14}}) {
    const TracePoint end = End(Paper("averaging", topology, 64, "edges"));
    const double per_iteration = end.time / static_cast<double>(end.updates);
    EXPECT_LT(per_iteration, constant * degree / edges) << topology;
    // The busiest node can do only one exchange at a time.
    EXPECT_GT(per_iteration, 0.9 * degree / edges) << topology;
  }
}

TEST(Corollary2, IterationsGrowAsNSquaredOnRingsAndNToTheThreeHalvesOnGrids) {
  EXPECT_NEAR(std::log(Updates("ring", 160) / Updates("ring", 40)) / std::log(4), 2, 0.2);
  EXPECT_NEAR(std::log(Updates("grid", 400) / Updates("grid", 100)) / std::log(4), 1.5, 0.2);
}

TEST(Averaging, EsdacdBeatsBothGossips) {
  for (const auto& [topology, factor] : {std::pair("ring", 12.0), {"grid", 3.3}}) {
    const double ours = Updates(topology, 100);
    EXPECT_GE(Updates(topology, 100, "gossip"), factor * ours);
    EXPECT_GT(Updates(topology, 100, "heavy-ball"), ours);
  }
}

TEST(Regression, EsdacdBeatsSsdaOnUnequalSites) {
  const auto time = [](const char* schedule, const char* algorithm) {
    return End(Paper("regression", "grid", 100, schedule, algorithm, true)).time;
  };
  const double ssda = time("matchings", "ssda");
  EXPECT_GE(ssda / time("edges", "esdacd"), 3);
  EXPECT_GE(ssda / time("matchings", "esdacd"), 5.5);
}

TEST(Planner, GainsFromKnownDelays) {
  for (const char* schedule : {"edges", "matchings"}) {
    Experiment experiment = Paper("averaging", "grid", 100, schedule);
    experiment.slow_links = 0.1;
    const double planned = End(experiment).time;
    experiment.job.set_sampling("uniform");
    EXPECT_LE(planned, 0.3 * End(experiment).time) << schedule;
  }
}

TEST(Planner, GainsFromKnownDelaysInTheDefaultFit) {
  Experiment experiment = Paper("classification", "grid", 36, "shuffled");
  experiment.until = 0;
  experiment.job.set_plain(false);
  experiment.slow_links = 0.1;
  const double planned = End(experiment).time;
  experiment.job.set_sampling("uniform");
  EXPECT_LE(planned, 0.3 * End(experiment).time);
}

TEST(VirtualClock, FollowsThePapersRecursion) {
  Experiment experiment = Paper("averaging", "grid", 9, "edges");
  experiment.slow_links = 0.25;
  const TracePoint end = End(experiment);
  const Network network = experiment.MakeNetwork();
  std::vector<double> clock(9);
  for (uint64_t round = 0; round < end.rounds; ++round) {
    const v1::Link& link =
        network.plan.edges(static_cast<int>(network.schedule.GroupAt(round))).link();
    clock[link.a()] = clock[link.b()] = std::max(clock[link.a()], clock[link.b()]) + link.delay();
  }
  EXPECT_EQ(end.time, std::ranges::max(clock));
  EXPECT_EQ(end.messages, 2 * end.updates);
}

TEST(VirtualClock, AStragglerSetsThePaceOfSsda) {
  Experiment experiment = Paper("averaging", "ring", 10, "matchings", "ssda");
  experiment.timing = {false, 1, 0.1, 7, 0, true};
  const TracePoint end = End(experiment);
  EXPECT_NEAR(end.time / static_cast<double>(end.rounds), 1 + 7, 0.5);
}

// The squared error must fall at least as fast as each paper says, from the problem's own
// constants.
TEST(Baselines, MeetTheRatesOfTheirPapers) {
  for (const auto& [topology, nodes] :
       {std::pair("ring", 12), {"grid", 16}, {"complete", 5}, {"star", 6}}) {
    Experiment experiment = Paper("regression", topology, nodes, "matchings", "nids");
    experiment.until = 1e-14;
    const Network network = experiment.MakeNetwork();
    double sigma = kHuge;
    double l = 0;
    for (int site = 0; site < nodes; ++site) {
      const Table table = experiment.MakeLoader().table(site);
      const Matrix x = Matrix::NullaryExpr(static_cast<Index>(table.rows()), 50,
                                           [&](Index i, Index j) { return table.cells[i][j]; });
      const Vector curvatures = Eigenvalues(x.transpose() * x).array() + 2;
      sigma = std::min(sigma, curvatures.minCoeff());
      l = std::max(l, curvatures.maxCoeff());
    }
    const double kappa = l / sigma;
    const double gamma =
        std::min(1.0, network.plan.connectivity() / network.plan.largest_eigenvalue());
    const double inner = std::floor(1 / std::sqrt(gamma));
    const double left = std::pow((1 - std::sqrt(gamma)) / (1 + std::sqrt(gamma)), inner);
    const double graph = 2 * network.most_links / network.plan.connectivity();
    const double delta =
        std::sqrt(1 / kappa / kappa + 4 / graph) / (2 * kappa) - 1 / (2 * kappa * kappa);
    for (const auto& [method, per_round] :
         {std::pair("msda", std::pow(1 - (1 - left) / (1 + left) / std::sqrt(kappa), 1 / inner)),
          {"gradient-tracking",
           std::sqrt(std::max(std::pow((kappa - 1) / (kappa + 1), 2), 1 - gamma * gamma))},
          {"nids", std::max(1 - 1 / kappa, 1 - gamma)},
          {"admm", 1 / (1 + delta)}}) {
      experiment.job.set_algorithm(method);
      // The bounds are on other norms, which differ from this error by a factor of about kappa.
      const double allowed = std::log(experiment.until / kappa) / std::log(per_round);
      EXPECT_LE(End(experiment).rounds, allowed) << method << " on a " << topology;
    }
  }
}

TEST(VirtualClock, ChargesEveryMethodForItsWorkAndItsBytes) {
  for (const Algorithm& algorithm : kAlgorithms) {
    if (algorithm.needs_average) continue;
    Experiment experiment =
        Paper("regression", "ring", 6, "matchings", std::string(algorithm.name));
    experiment.job.set_plain(algorithm.plain());
    experiment.timing.as_in_paper = false;
    const Trial free = Simulate(experiment);
    EXPECT_TRUE(free.converged) << algorithm.name;
    experiment.timing.compute_time = 1000;
    EXPECT_GT(
        End(experiment).time,
        1000 * std::max<double>(50 / 4.0, static_cast<double>(free.trace.back().gradients) / 6))
        << algorithm.name;
    experiment.timing.compute_time = 0;
    experiment.timing.bandwidth = 1;
    // A node sends about half of the bytes that pass through it.
    EXPECT_GT(End(experiment).time, static_cast<double>(free.busiest_bytes) / 4) << algorithm.name;
  }
}

struct FaultCase {
  const char* problem;
  const char* topology;
  int nodes;
  const char* algorithm;
  const char* schedule;
  bool plain;
  int checkpoint_rounds;
};
class Faults : public testing::TestWithParam<FaultCase> {};
INSTANTIATE_TEST_SUITE_P(
    Jobs, Faults,
    testing::Values(FaultCase{"classification", "ring", 5, "esdacd", "matchings", false, 7},
                    FaultCase{"regression", "star", 4, "esdacd", "edges", false, 25},
                    FaultCase{"classification", "ring", 5, "staged", "matchings", false, 2},
                    FaultCase{"averaging", "grid", 7, "esdacd", "shuffled", false, 5},
                    FaultCase{"classification", "grid", 6, "esdacd", "all", false, 4},
                    FaultCase{"regression", "path", 2, "ssda", "matchings", false, 3},
                    FaultCase{"classification", "path", 3, "newton", "matchings", false, 2},
                    FaultCase{"classification", "ring", 3, "esdacd", "edges", true, 11},
                    FaultCase{"averaging", "grid", 12, "esdacd", "matchings", true, 10},
                    FaultCase{"regression", "ring", 7, "msda", "matchings", true, 5},
                    FaultCase{"regression", "star", 4, "gradient-tracking", "matchings", true, 9},
                    FaultCase{"classification", "path", 3, "nids", "matchings", true, 20},
                    FaultCase{"classification", "ring", 3, "admm", "matchings", true, 11},
                    FaultCase{"averaging", "ring", 6, "heavy-ball", "edges", true, 40},
                    FaultCase{"classification", "ring", 1, "esdacd", "matchings", false, 2}));

TEST_P(Faults, NeverChangeABit) {
  const FaultCase& job = GetParam();
  Experiment experiment = Paper(job.problem, job.topology, job.nodes, job.schedule, job.algorithm);
  experiment.until = 0;
  experiment.job.set_plain(job.plain);
  experiment.job.set_max_updates(600);
  experiment.job.set_checkpoint_rounds(job.checkpoint_rounds);
  const v1::Model clean = Simulate(experiment).model.value_or(v1::Model());
  ASSERT_GT(clean.rows(), 0);
  const Network network = experiment.MakeNetwork();
  uint64_t faults = 0;
  for (uint64_t i = 0; i < NumberFromEnvironment("FAULT_RUNS", 15); ++i) {
    const uint64_t seed = NumberFromEnvironment("FAULT_SEED", 1) + i;
    faults += CheckFaultRun(network, experiment.MakeLoader(), clean, seed).faults;
  }
  EXPECT_GT(faults, 0);
}

}  // namespace
}  // namespace esdacd
