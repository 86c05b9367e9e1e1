// Tells what a topology is worth, before anything runs.
#include <numeric>

#include "cli/commands/commands.h"
#include "cli/flags/job_flags.h"
#include "cli/flags/sites.h"
#include "cli/report/text_table.h"
#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/graph/graph.h"
#include "common/graph/planner.h"
#include "common/graph/rates.h"
#include "common/graph/schedule.h"
#include "common/graph/spectrum.h"
#include "common/graph/topology.h"

namespace esdacd {
namespace {

constexpr size_t kBottlenecks = 5;

struct PlanArguments {
  JobFlags job;
  uint64_t nodes = 0;
  double condition = 1;
  bool json = false;
};

// The edges across which the slowest error differs most: those that more capacity would help most.
std::vector<int> Bottlenecks(const v1::Plan& plan, const v1::Graph& graph) {
  const Vector ones = Vector::Ones(graph.nodes_size());
  const Vector shape = FindSlowestMode(graph, Couplings(plan, ones), ones).shape;
  std::vector<int> edges(graph.links_size());
  std::iota(edges.begin(), edges.end(), 0);
  std::ranges::stable_sort(edges, {}, [&](int edge) {
    return -std::abs(shape[graph.links(edge).a()] - shape[graph.links(edge).b()]);
  });
  edges.resize(std::min(edges.size(), kBottlenecks));
  return edges;
}

int Plan(PlanArguments& arguments) {
  v1::Job plain;
  plain.set_plain(true);
  plain = arguments.job.Read(plain);
  // A model's job file will do.
  plain.clear_cross_validate();
  plain.clear_auto_penalty();
  plain.clear_l1();
  plain.clear_standardize();
  const Spec spec(plain);
  const v1::Job& job = spec.job();
  const bool own_names = job.has_graph() && arguments.nodes == 0;
  if (!own_names && (arguments.nodes < 2 || arguments.nodes > kMaxSimulatedNodes)) {
    Reject("give --nodes, from 2 to {}", kMaxSimulatedNodes);
  }
  if (arguments.condition < 1) Reject("--condition must be 1 or more");
  const v1::Graph graph =
      own_names ? Simplify(job.graph()) : BuildGraph(spec, NumberedNames(arguments.nodes));
  if (graph.links().empty()) Reject("the topology has only one node");
  const v1::Plan plan = MakePlan(spec, graph);
  const Groups groups(plan);
  const double theta = ContractionRate(plan.unit_rates()) / std::sqrt(arguments.condition);
  // Theorem 1 bounds a squared error.
  const double rounds = std::ceil(std::max(0.0, -2 * std::log(job.tolerance())) / theta);
  const std::vector<std::pair<std::string, double>> facts = {
      {"nodes", graph.nodes_size()},
      {"edges", graph.links_size()},
      {"colours", std::ranges::max(ColourLinks(graph, std::vector<int>(graph.links_size()))) + 1},
      {"groups", groups.groups()},
      {"connectivity", plan.connectivity()},
      {"spectral_gap", plan.connectivity() / plan.largest_eigenvalue()},
      {"theta", theta},
      {"predicted_rounds", rounds},
      {"predicted_time", rounds * TimePerRound(spec, plan)}};
  const auto describe = [&](int edge) -> std::vector<std::string> {
    const v1::Link& link = graph.links(edge);
    return {graph.nodes(static_cast<int>(link.a())), graph.nodes(static_cast<int>(link.b())),
            NumberText(link.delay()),
            fmt::format("{:.6g}", groups.Probability(plan.edges(edge).group()))};
  };
  if (!arguments.json) {
    Rows summary;
    for (const auto& [name, value] : facts) summary.push_back({name, fmt::format("{:.6g}", value)});
    Rows edges = {{"bottleneck", "to", "delay", "probability"}};
    for (const int edge : Bottlenecks(plan, graph)) edges.push_back(describe(edge));
    fmt::print("{}\n{}", RenderTable(summary), RenderTable(edges, 2));
    return 0;
  }
  const auto list = [&](const std::vector<int>& edges) {
    std::string text;
    for (const int edge : edges) {
      const std::vector<std::string> cells = describe(edge);
      text += fmt::format(R"({}{{"a": {}, "b": {}, "delay": {}, "probability": {}}})",
                          text.empty() ? "\n    " : ",\n    ", JsonQuote(cells[0]),
                          JsonQuote(cells[1]), cells[2], cells[3]);
    }
    return text;
  };
  std::vector<int> all(graph.links_size());
  std::iota(all.begin(), all.end(), 0);
  fmt::print("{{\n");
  for (const auto& [name, value] : facts) fmt::print("  \"{}\": {},\n", name, value);
  fmt::print("  \"bottlenecks\": [{}],\n  \"links\": [{}]\n}}\n", list(Bottlenecks(plan, graph)),
             list(all));
  return 0;
}

}  // namespace

void AddPlanCommand(Command program) {
  Command command = program.Subcommand("plan", "Predict how fast ESDACD is on a topology");
  PlanArguments& arguments = command.Bind(&Plan);
  command.Option("--nodes", arguments.nodes, "Size of a named topology");
  command.Option("--condition", arguments.condition, "L / sigma of the local functions (1)");
  command.Flag("--json", arguments.json, "Print JSON, with every link");
  arguments.job.Add(command, {"topology", "schedule", "sampling", "tolerance"});
}

}  // namespace esdacd
