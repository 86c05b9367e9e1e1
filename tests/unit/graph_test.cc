// Graphs, their spectra, schedules and topology files.
#include <numbers>
#include <set>

#include "cli/sim/agenda.h"
#include "common/base/random.h"
#include "common/graph/network.h"
#include "common/graph/rates.h"
#include "common/graph/schedule.h"
#include "common/graph/topology_file.h"
#include "coordinator/replan.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

using testing::ElementsAre;

std::vector<uint32_t> FirstGroups(const v1::Plan& plan) {
  const Schedule schedule = ScheduleOf(plan);
  std::vector<uint32_t> groups;
  groups.reserve(12);
  for (uint64_t round = 0; round < 12; ++round) groups.push_back(schedule.GroupAt(round));
  return groups;
}

TEST(Agenda, GivesEachNodeWithWorkOnce) {
  Random random(1, Purpose::kGraph);
  for (const char* topology : {"grid", "star", "expander"}) {
    for (const int nodes : {1, 2, 37, 64, 130}) {
      Agenda agenda(Network(PlanOf(topology, nodes, "matchings")).adjacency);
      std::set<int> expected;
      for (int node = 0; node < nodes; ++node) expected.insert(node);
      for (int step = 0; const std::optional<int> next = agenda.Next(); ++step) {
        ASSERT_EQ(expected.erase(*next), 1);
        for (uint64_t more = step < 5000 ? random.Below(4) : 0; more > 0; --more)
          agenda.Add(*expected.insert(static_cast<int>(random.Below(nodes))).first);
      }
      EXPECT_THAT(expected, ElementsAre());
    }
  }
}

TEST(Agenda, LetsNoBusyNodeStarveTheOthers) {
  Agenda agenda(Network(PlanOf("ring", 100, "matchings")).adjacency);
  std::set<int> served;
  for (int step = 0; step < 100'000; ++step)
    agenda.Add(*served.insert(agenda.Next().value_or(0)).first);
  EXPECT_EQ(served.size(), 100);
}

// Nodes of different releases must draw the same edges.
TEST(Schedule, HasFixedValuesForASeed) {
  EXPECT_THAT(FirstGroups(PlanOf("ring", 10, "edges", 42)),
              ElementsAre(9, 0, 2, 5, 7, 8, 4, 8, 7, 0, 2, 4));
  EXPECT_THAT(FirstGroups(PlanOf("grid", 16, "matchings", 42)),
              ElementsAre(3, 0, 1, 2, 2, 3, 1, 3, 3, 0, 1, 1));
  EXPECT_NE(FirstGroups(PlanOf("ring", 10, "edges", 42)),
            FirstGroups(PlanOf("ring", 10, "edges", 43)));
}

TEST(Schedule, DrawsLinksByTheirWeights) {
  const Schedule schedule = ScheduleOf(
      MakePlan(SpecOf(PlanOf("ring", 3, "edges")), ParseTopology("a b 1 1\nb c weight=3", "")));
  double second = 0;
  for (uint64_t round = 0; round < 20000; ++round) second += schedule.GroupAt(round) / 20000.0;
  EXPECT_NEAR(second, 0.75, 0.01);
}

TEST(Schedule, ShuffledTakesEveryColourOnceATurnInManyOrders) {
  for (const auto& [topology, nodes, least] :
       {std::tuple("ring", 8, 2), {"grid", 16, 24}, {"star", 30, 500}}) {
    const Schedule schedule = ScheduleOf(PlanOf(topology, nodes, "shuffled"));
    std::set<std::vector<uint32_t>> orders;
    for (uint64_t round = 0; round < 500 * schedule.groups();) {
      std::vector<uint32_t> order(schedule.groups());
      for (uint32_t& group : order) group = schedule.GroupAt(round++);
      EXPECT_EQ(std::set(order.begin(), order.end()).size(), order.size());
      EXPECT_LT(std::ranges::max(order), order.size());
      orders.insert(order);
    }
    EXPECT_EQ(orders.size(), least) << topology;
  }
  EXPECT_NE(FirstGroups(PlanOf("grid", 16, "shuffled", 1)),
            FirstGroups(PlanOf("grid", 16, "shuffled", 2)));
}

TEST(Schedule, ShuffledDrawsLinksByTheirWeights) {
  const Schedule schedule = ScheduleOf(
      MakePlan(SpecOf(PlanOf("ring", 3, "shuffled")), ParseTopology("a b 1 1\nb c weight=4", "")));
  std::array<double, 3> shares{};
  for (uint64_t round = 0; round < 800; ++round) shares.at(schedule.GroupAt(round)) += 1.0 / 800;
  EXPECT_THAT(shares, testing::Pointwise(testing::DoubleNear(1e-9), {0.125, 0.5, 0.375}));
  EXPECT_EQ(schedule.Probability(0), 0.125);
  EXPECT_TRUE(schedule.Members(2).empty());
}

TEST(Planner, LeavesASlowLinkOutOfTheTreeUnlessItIsNeeded) {
  const Spec spec = SpecOf(PlanOf("ring", 3, "matchings"));
  const Network ring(MakePlan(spec, ParseTopology("a b 20\nb c\nc d\nd e\ne a", "")));
  EXPECT_THAT(ring.parents, ElementsAre(4, 2, 3, -1, 3));
  EXPECT_EQ(Network(MakePlan(spec, ParseTopology("a b 20\nb c", ""))).height, 1);
}

TEST(Matchings, ShareNoNodeOnAnyNamedTopology) {
  for (const char* topology :
       {"auto", "ring", "path", "grid", "star", "complete", "hypercube", "expander"}) {
    for (int nodes = 1; nodes <= 20; ++nodes) {
      const v1::Plan plan = PlanOf(topology, nodes, "matchings");
      std::set<std::pair<uint32_t, uint32_t>> busy;
      for (const v1::Edge& edge : plan.edges()) {
        EXPECT_TRUE(busy.emplace(edge.group(), edge.link().a()).second) << topology << nodes;
        EXPECT_TRUE(busy.emplace(edge.group(), edge.link().b()).second) << topology << nodes;
      }
      EXPECT_GE(plan.edges_size(), nodes - 1);
    }
  }
  EXPECT_EQ(Groups(PlanOf("grid", 100, "matchings")).groups(), 4);
}

TEST(Spectrum, MatchesClosedFormsForSmallAndLargeGraphs) {
  const auto ring = [](double n) { return 2 - 2 * std::cos(2 * std::numbers::pi / n); };
  for (const auto& [topology, nodes, second, largest] : {std::tuple("ring", 10, ring(10), 4.0),
                                                         {"ring", 2000, ring(2000), 4.0},
                                                         {"grid", 1600, ring(80), 8 - 2 * ring(80)},
                                                         {"hypercube", 1024, 2.0, 20.0},
                                                         {"star", 500, 1.0, 500.0}}) {
    const v1::Plan plan = PlanOf(topology, nodes, "matchings");
    EXPECT_NEAR(plan.connectivity() / second, 1, 1e-4) << topology;
    EXPECT_NEAR(plan.largest_eigenvalue() / largest, 1.002, 0.0021) << topology;
  }
}

TEST(Planner, DoesNotShunASlowBridge) {
  const v1::Plan plan =
      MakePlan(SpecOf(PlanOf("ring", 3, "edges")), ParseTopology("a b\nb c 20\nc d", ""));
  EXPECT_GT(Groups(plan).Probability(1), 0.05);
}

TEST(TopologyFile, ReadsThreeFormatsAlike) {
  for (const char* text :
       {"# links\nA B 5\nA,B,2\nB \"B #2\"\nA A\n",
        R"(graph [ label "g" node [ id 0 label "A" ] node [ id 1 label "B" graphics [ id 9 ] ]
              node [ id 2 label "B" ] edge [ source 0 target 1 delay 5 ]
              edge [ source 1 target 0 delay 2 ] edge [ source 1 target 2 ] ])",
        R"(<graphml><key id="l" attr.name="label"/><key id="d" attr.name="delay"/><graph>
              <node id="0"><data key="l">A</data></node><node id="1"><data key="l">B</data></node>
              <node id="2"><data key="l">B</data></node><edge source="0" target="1">
              <data key="d">2</data></edge><edge source="1" target="2"/></graph></graphml>)"}) {
    const v1::Graph graph = ParseTopology(text, "file");
    EXPECT_THAT(graph.nodes(), ElementsAre("A", "B", "B #2"));
    ASSERT_EQ(graph.links_size(), 2);
    EXPECT_EQ(graph.links(0).delay(), 2);
    EXPECT_EQ(graph.links(1).delay(), 1);
  }
}

TEST(TopologyFile, DecodesGmlText) {
  const v1::Graph graph = ParseTopology(
      "graph [ node [ id 0 label \"&#197;lesund &#xe9;&ouml;&yuml;\" ] node [ id 1 label \"\xC5 "
      "&amp;lt; R&D; &#0;\" ]"
      " edge [ source 0 target 1 ] ]",
      "");
  EXPECT_THAT(graph.nodes(), ElementsAre("Ålesund éöÿ", "Å &lt; R&D; &#0;"));
}

TEST(TopologyFile, HonoursGraphMlDefaults) {
  const v1::Graph graph = ParseTopology(
      R"(<graphml><key id="d" for="edge" attr.name="delay"><default>7</default></key>
           <key id="w" for="node" attr.name="weight"><default>3</default></key><graph>
           <node id="a"/><node id="b"/><node id="c"/><edge source="a" target="b"/>
           <edge source="b" target="c"><data key="d">2</data></edge></graph></graphml>)",
      "");
  EXPECT_EQ(graph.links(0).delay(), 7);
  EXPECT_EQ(graph.links(1).delay(), 2);
  EXPECT_EQ(graph.links(0).weight(), 0);
}

TEST(Topology, IsNotMatchedByOrderIfOnlySomeNamesAgree) {
  v1::Job job;
  *job.mutable_graph() = ParseTopology("b A\nb d", "");
  const Spec spec(job);
  EXPECT_EQ(BuildGraph(spec, {"B", "a", "d"}).links(0).a(), 0);
  EXPECT_THAT([&] { BuildGraph(spec, {"a", "b", "c"}); },
              RejectsWith("it lacks [c], and no site is [d]"));
  EXPECT_THAT([&] { BuildGraph(spec, {"a", "b", "c", "d"}); }, RejectsWith("it lacks [c]"));
}

TEST(TopologyFile, NamesItsFaults) {
  for (const auto& [text, cause] :
       {std::pair("a b\nc d", "disconnected: no path leads from a to c"),
        {"a b\nc", "line 2"},
        {"a b -1", "delay '-1'"},
        {"graph [ node [ id 0 ]", "never closed"},
        {"graph [ edge [ source 0 target 1 ] ]", "unknown source"},
        {"<graphml>", "XML"}}) {
    EXPECT_THAT([text = text] { ParseTopology(text, "file"); }, RejectsWith(cause));
  }
}

TEST(Topology, MatchesSitesByNameOrElseInSortedOrder) {
  v1::Job job;
  *job.mutable_graph() = ParseTopology("10 2\n10 1", "");
  const Spec spec(job);
  const auto hub = [&](const std::vector<std::string>& sites) {
    return sites[BuildGraph(spec, sites).links(0).a()];
  };
  EXPECT_EQ(hub({"2", "10", "1"}), "10");
  EXPECT_EQ(hub({"a", "b", "c"}), "c");
  EXPECT_THAT([&] { hub({"a", "b"}); }, RejectsWith("3 nodes, but there are 2 sites"));
}

TEST(Replan, RejoinsTheSurvivorsAroundLostLinks) {
  const v1::Plan star = Replan(PlanOf("star", 5, "matchings"), {"node-1"}, {{"node-2", "node-3"}});
  EXPECT_EQ(star.members_size(), 4);
  EXPECT_EQ(star.edges_size(), 3);
  EXPECT_EQ(star.attempt(), 1);
  for (const v1::Edge& edge : star.edges()) EXPECT_NE(edge.link().a() + edge.link().b(), 1);
  EXPECT_THROW(Replan(PlanOf("ring", 2, "edges"), {}, {{"node-1", "node-2"}}), Error);
}

TEST(TopologyFile, TakesTheDictsOfNetworkx) {
  const v1::Graph graph = ParseTopology(
      "a b {}\nb c {'weight': 2.5, 'name': 'x, y', 'delay': np.float64(3.0)}\n\"{d}\" c", "");
  EXPECT_THAT(graph.nodes(), testing::ElementsAre("a", "b", "c", "{d}"));
  EXPECT_EQ(graph.links(1).weight(), 2.5);
  EXPECT_EQ(graph.links(1).delay(), 3);
  EXPECT_THAT([] { ParseTopology("a b {'delay': 'slow'}", ""); }, RejectsWith("line 1: the delay"));
}

TEST(TopologyFile, TellsOfADirection) {
  const auto one_way = [](const std::string& text) {
    bool told = false;
    ParseTopology(text, "", &told);
    return told;
  };
  const std::string gml = " node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]";
  EXPECT_TRUE(one_way("graph [ directed 1" + gml));
  EXPECT_FALSE(one_way("graph [ directed 0" + gml));
  const auto graphml = [](const char* usual, const char* own) {
    return fmt::format(
        "<graphml><graph edgedefault='{}'><node id='a'/><node id='b'/><edge source='a' target='b' "
        "{}/></graph></graphml>",
        usual, own);
  };
  EXPECT_TRUE(one_way(graphml("directed", "")));
  EXPECT_TRUE(one_way(graphml("undirected", "directed='true'")));
  EXPECT_FALSE(one_way(graphml("undirected", "")));
}

TEST(TopologyFile, IsCutDownToTheChosenSites) {
  v1::Job job;
  *job.mutable_graph() = ParseTopology("a b\nb c 7\nc d", "");
  job.add_sites("b");
  job.add_sites("c");
  const v1::Graph graph = BuildGraph(Spec(job), {"b", "c"});
  ASSERT_EQ(graph.links_size(), 1);
  EXPECT_EQ(graph.links(0).delay(), 7);
  job.set_sites(1, "d");
  EXPECT_THAT([&] { BuildGraph(Spec(job), {"b", "d"}); }, RejectsWith("no path leads from b to d"));
}

}  // namespace
}  // namespace esdacd
