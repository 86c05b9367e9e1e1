// The live fit in the simulator. LIVE_RUNS sets how many seeds the long test tries, and LIVE_SEED
// the first.
#include "cli/sim/live_sites.h"
#include "common/base/files.h"
#include "common/encode/loading.h"
#include "common/graph/topology_file.h"
#include "tests/unit/hard_problems.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

constexpr double kTolerance = 1e-6;
constexpr double kLongestCalm = 2e5;

Network Among(const v1::Job& job, int sites) {
  const Spec spec(job);
  return Network(MakePlan(spec, BuildGraph(spec, NumberedNames(sites))));
}

// One run with faults of all kinds, which then end.
class Storm {
 public:
  explicit Storm(const HardProblem& problem)
      : random_(problem.job.seed(), Purpose::kFaults, 2),
        all_(problem.MakeNetwork()),
        fewer_(Among(problem.job, all_.size() - 1)),
        sites_(all_, problem.MakeLoader()),
        forget_after_(random_.Below(3) == 0 ? 300 : INFINITY) {
    for (int rank = 0; rank < all_.size(); ++rank)
      sites_.SetRows(rank, (sites_.AllRows(rank) + 1) / 2);
  }

  void Rage() {
    std::vector<LiveWorld::Member> members = sites_.Members();
    if (random_.Below(2) == 0) {
      Begin(fewer_, {members.begin(), members.end() - 1});
      Blow();
      for (int rank = 0; rank < fewer_.size(); ++rank) {
        if (world_->node(rank) != nullptr) Save(rank);
        members[rank] = world_->members[rank];
      }
    }
    Begin(all_, members);
    Blow();
  }

  // Returns the model of each site.
  std::vector<v1::Model> Calm() {
    world_->loss = 0;
    cut_.clear();
    for (int rank = 0; rank < all_.size(); ++rank) {
      SetRows(rank, sites_.AllRows(rank));
      if (world_->node(rank) == nullptr) world_->Start(rank);
    }
    // Long enough for all links to come up, and all news to spread.
    Pass(200);
    for (const double end = world_->now() + kLongestCalm; !world_->AtRest() && world_->now() < end;)
      Pass(50);
    std::vector<v1::Model> models;
    for (int rank = 0; rank < all_.size(); ++rank) {
      const live::Estimate estimate = world_->node(rank)->estimate();
      EXPECT_EQ(estimate.verdict, v1::Finding::SETTLED)
          << "error " << estimate.error << " at " << world_->now();
      if (estimate.verdict != v1::Finding::SETTLED) break;
      EXPECT_EQ(world_->node(rank)->view().present(), all_.size());
      models.push_back(sites_.ModelAt(estimate.point));
    }
    return models;
  }

  int claims() const { return static_cast<int>(checked_.size()); }

 private:
  int size() const { return static_cast<int>(world_->members.size()); }
  void Save(int rank) { world_->members[rank].disk = world_->node(rank)->Save(); }
  void SetRows(int rank, uint64_t rows) {
    sites_.SetRows(rank, rows);
    world_->Revise(rank, rows);
  }

  void Begin(const Network& network, std::vector<LiveWorld::Member> members) {
    world_ =
        std::make_unique<LiveWorld>(network, std::move(members), forget_after_, random_.Bits());
    world_->exponential = random_.Below(2) == 0;
    world_->blocked = [this](int from, int to) { return cut_.contains({from, to}); };
  }

  void Blow() {
    for (int event = 0; event < 12; ++event) {
      Pass(std::ceil(150 * random_.Exponential()));
      Strike(static_cast<int>(random_.Below(size())));
    }
  }

  void Strike(int rank) {
    const bool runs = world_->node(rank) != nullptr;
    switch (random_.Below(9)) {
      case 0:
        world_->loss = std::array{0.0, 0.0, 0.02, 0.2}[random_.Below(4)];
        return;
      case 1:  // It comes back with what it last saved, or with nothing.
        if (random_.Below(2) == 0) world_->members[rank].disk.Clear();
        return runs ? world_->Stop(rank) : world_->Start(rank);
      case 2:
        for (int site = 0; site < size(); ++site) {
          if (world_->node(site) != nullptr) Save(site);
          if (world_->node(site) == nullptr || rank == 0) world_->Start(site);
        }
        return;
      case 3:  // A split.
        for (int site = 0; site < size() * size(); ++site) {
          if ((site / size() <= rank) != (site % size() <= rank))
            cut_.emplace(site / size(), site % size());
        }
        return;
      case 4:  // One direction of some links.
        for (int site = 0; site < size(); ++site) {
          if (random_.Below(2) == 0) cut_.emplace(rank, site);
        }
        return;
      case 5:
        return cut_.clear();
      case 6:
        if (!world_->slowdowns.empty())
          world_->slowdowns[random_.Below(world_->slowdowns.size())] = 10;
        return;
      default:
        return SetRows(rank, sites_.AllRows(rank) - random_.Below(sites_.AllRows(rank) / 2 + 1));
    }
  }

  // A node that is settled with nobody absent must be right about the rows that it knows of.
  void Pass(double duration) {
    for (int passed = 0; passed < duration; passed += 5) {
      world_->Advance(std::min(duration - passed, 5.0));
      for (int rank = 0; rank < size(); ++rank) {
        const live::Node* node = world_->node(rank);
        if (node == nullptr || !node->rests() || node->view().present() < node->view().counted())
          continue;
        const live::Estimate estimate = node->estimate();
        if (estimate.verdict != v1::Finding::SETTLED ||
            !checked_.insert(node->view().digest()).second)
          continue;
        LiveSites::Holdings rows(size());
        for (int site = 0; site < size(); ++site) {
          if (node->view().presence(site) == live::Presence::kPresent)
            rows[site] = node->view().record(site).rows();
        }
        const std::optional<Vector> answer = sites_.Answer(rows);
        EXPECT_LE(answer ? sites_.Error(estimate.point, *answer) : 1, 10 * kTolerance)
            << "at " << world_->now();
      }
    }
  }

  Random random_;
  Network all_;
  Network fewer_;
  LiveSites sites_;
  double forget_after_;
  std::unique_ptr<LiveWorld> world_;
  std::set<std::pair<int, int>> cut_;
  // The views under which a settled node has been checked.
  std::set<uint64_t> checked_;
};

TEST(Live, EverySiteEndsAtThePooledAnswerWhateverHappensOnTheWay) {
  const uint64_t first = NumberFromEnvironment("LIVE_SEED", 0);
  const uint64_t runs = NumberFromEnvironment("LIVE_RUNS", 1000);
  uint64_t claims = 0;
  for (uint64_t seed = first, done = 0; done < runs; ++seed) {
    HardProblem problem(seed);
    problem.MergeClasses();
    SCOPED_TRACE(problem.Describe());
    const v1::Model batch = problem.Fit();
    if (!batch.converged() || !problem.ErrorOf(batch)) continue;
    ++done;
    problem.job.set_live(true);
    Storm storm(problem);
    storm.Rage();
    const std::vector<v1::Model> models = storm.Calm();
    for (const v1::Model& model : models) {
      if (&model == models.data() ||
          !std::ranges::equal(model.coefficients(), models[0].coefficients())) {
        EXPECT_LE(problem.ErrorOf(model).value_or(1), kTolerance);
      }
    }
    claims += storm.claims();
  }
  EXPECT_GE(claims, runs);
  RecordProperty("claims", static_cast<int>(claims));
}

TEST(Live, ALinkThatIsSlowerThanPlannedIsDrawnLess) {
  HardProblem problem(0, 8);
  problem.MergeClasses();
  problem.job.set_live(true);
  problem.job.set_topology("ring");
  problem.job.set_schedule("shuffled");
  const Network network = problem.MakeNetwork();
  const LiveSites sites(network, problem.MakeLoader());
  LiveWorld world(network, sites.Members(), INFINITY, 1);
  world.slowdowns[network.adjacency[0][0].link] = 20;
  std::map<int, int> frames;
  world.blocked = [&](int from, int to) {
    frames[to] += from == 0 && !world.AtRest() ? 1 : 0;
    return false;
  };
  world.Advance(5000);
  EXPECT_EQ(world.node(0)->estimate().verdict, v1::Finding::SETTLED);
  EXPECT_LT(frames[network.adjacency[0][0].node], frames[network.adjacency[0][1].node]);
}

TEST(Live, ASettledNodeOnlyPingsAndRefusesAMalformedFrame) {
  HardProblem problem(0, 4);
  problem.MergeClasses();
  problem.job.set_live(true);
  const Network network = problem.MakeNetwork();
  const LiveSites sites(network, problem.MakeLoader());
  LiveWorld world(network, sites.Members(), INFINITY, 1);
  world.Advance(5000);
  const auto [round, frames] = std::pair(world.node(0)->round(), world.frames());
  world.Advance(2000);
  EXPECT_EQ(world.node(0)->round(), round);
  // A ping and a pong in each direction, for each of 100 beats.
  EXPECT_LE(world.frames() - frames, 4 * 101 * network.plan.edges_size());

  live::Node node(*sites.Members()[0].problem, network, 0, {}, 1, 0, {},
                  [](int, const v1::LiveFrame&) {});
  v1::LiveFrame sound;
  sound.set_session(2);
  node.Receive(0, sound, 0);
  for (const auto spoil : std::initializer_list<void (*)(v1::LiveFrame&)>{
           [](v1::LiveFrame& frame) { frame.mutable_offer()->add_dual_gradient(1); },
           [](v1::LiveFrame& frame) { frame.add_records()->set_site(4); },
           [](v1::LiveFrame& frame) { frame.add_records()->add_neighbours(9); },
           [](v1::LiveFrame& frame) { frame.add_stiffness(1); },
           [](v1::LiveFrame& frame) { frame.mutable_probe(); },
           [](v1::LiveFrame& frame) { frame.mutable_finding()->set_size(1); },
           [](v1::LiveFrame& frame) { frame.set_pong(NAN); }}) {
    v1::LiveFrame frame = sound;
    spoil(frame);
    EXPECT_THROW(node.Receive(0, frame, 0), Error);
  }
}

struct Recovery {
  // Until every site is within the tolerance.
  uint64_t rounds = 0;
  // The worst error on the way, over that at first.
  double stray = 0;
};

// The events of the table in docs/live.md: the start, one site's rows double, a hub is forgotten,
// and it returns.
std::array<Recovery, 4> Recoveries(const Network& network, const World::Loader& load) {
  LiveSites sites(network, load);
  sites.SetRows(0, sites.AllRows(0) / 2);
  LiveWorld world(network, sites.Members(), /*forget_after=*/100, 1);
  int hub = -1;
  for (int rank = 1; rank < network.size(); ++rank) {
    Adjacency without = network.adjacency;
    without[rank].clear();
    if (std::ranges::count(Distances(without, 0), -1) == 0 &&
        (hub < 0 || network.adjacency[rank].size() > network.adjacency[hub].size()))
      hub = rank;
  }
  const live::Node& first = *world.node(0);
  const auto recover = [&] {
    LiveSites::Holdings rows(network.size());
    for (int rank = 0; rank < network.size(); ++rank) {
      if (world.node(rank) != nullptr) rows[rank] = world.members[rank].rows;
    }
    const Vector best = sites.Answer(rows).value_or(Vector());
    const auto worst = [&] {
      double error = 0;
      for (int rank = 0; rank < network.size(); ++rank) {
        if (rows[rank])
          error = std::max(error, sites.Error(world.node(rank)->estimate().point, best));
      }
      return error;
    };
    const auto [change, round] = std::pair(worst(), first.round());
    Recovery recovery;
    for (const double end = world.now() + kLongestCalm; worst() > kTolerance && world.now() < end;
         world.Advance(1))
      recovery.stray = std::max(recovery.stray, worst() / change);
    EXPECT_LE(worst(), kTolerance);
    recovery.rounds = first.round() - round;
    world.Advance(2000);
    EXPECT_TRUE(world.AtRest());
    return recovery;
  };
  std::array<Recovery, 4> all;
  all[0] = recover();
  sites.SetRows(0, sites.AllRows(0));
  world.Revise(0, sites.AllRows(0));
  all[1] = recover();
  world.members[hub].disk = world.node(hub)->Save();
  world.Stop(hub);
  while (first.view().counted() == network.size()) world.Advance(1);
  all[2] = recover();
  world.Start(hub);
  all[3] = recover();
  return all;
}

TEST(Live, AnEventTakesFewRoundsAndNoEstimateStraysFarOnTheHousingData) {
  const std::filesystem::path folder = "../shared/data";
  if (!std::filesystem::exists(folder)) GTEST_SKIP() << folder << " is absent";
  // The rounds of the same iteration when all nodes are in step, and learn of an event at once.
  for (const auto& [topology, nodes, in_step] : {std::tuple("ring", 8, std::array{39, 66, 73, 39}),
                                                 {"Geant2012", 40, {464, 627, 781, 410}},
                                                 {"expander", 64, {121, 116, 130, 71}},
                                                 {"grid", 100, {244, 302, 323, 169}}}) {
    v1::Job job;
    job.set_live(true);
    job.set_target("median_house_value");
    job.add_drop("ocean_proximity");
    v1::Graph graph;
    if (kTopologies.Find(topology)) {
      job.set_topology(topology);
      graph = BuildGraph(Spec(job), NumberedNames(nodes));
    } else {
      graph = ParseTopology(ReadFile(folder / "topology/Geant2012.gml"), topology);
      for (v1::Link& link : *graph.mutable_links()) link.set_delay(1);
    }
    const Spec spec(job);
    const auto load = [&, sites = nodes](int rank) {
      return LoadSite({folder / "housing.csv", {}, rank, sites}, spec, rank, sites);
    };
    const std::array<Recovery, 4> all = Recoveries(Network(MakePlan(spec, Simplify(graph))), load);
    for (size_t event = 0; event < all.size(); ++event) {
      fmt::print("{:10} event {}: {:4} rounds of {:3}, strays {:.1f}\n", topology, event,
                 all[event].rounds, in_step[event], all[event].stray);
      EXPECT_LE(all[event].rounds, 1.5 * in_step[event]);
      EXPECT_LE(all[event].stray, 5);
    }
  }
}

}  // namespace
}  // namespace esdacd
