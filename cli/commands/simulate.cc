#include "cli/commands/commands.h"
#include "cli/flags/job_flags.h"
#include "cli/flags/output.h"
#include "cli/report/model_text.h"
#include "cli/sim/faults.h"
#include "cli/sim/outages.h"
#include "cli/sim/plot.h"
#include "common/base/files.h"
#include "common/base/json.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/read/synthetic.h"
#include "common/service/heap.h"

namespace esdacd {
namespace {

const Choices<bool> kRandomDelays("--delays", {{"constant", false}, {"exponential", true}});

struct SimulateArguments {
  SiteFlags sites;
  JobFlags job;
  std::string problem;
  bool heterogeneous = false;
  bool even_terms = false;
  std::string delays;
  Timing timing;
  double slow_links = 0;
  double until = 0;
  Outages outages;
  uint64_t fault_runs = 0;
  uint64_t fault_seed = 1;
  std::string out;
  std::string trace;
  std::string node_trace;
  std::string save_data;
  std::string plot;
  bool json = false;
};

Experiment Prepare(const SimulateArguments& arguments) {
  Experiment experiment;
  if (arguments.problem.empty()) {
    if (arguments.heterogeneous) Reject("--heterogeneous needs --problem");
    v1::Job usual = arguments.sites.UsualJob();
    usual.set_live(arguments.outages.share > 0);
    experiment.job = arguments.job.Resolve(usual).job();
    experiment.sites = arguments.sites.Resolve(experiment.job, 4, kMaxSimulatedNodes);
  } else {
    if (!arguments.sites.files.empty() || !arguments.sites.functions.empty())
      Reject("give files or --problem, not both");
    const auto paper = [&](uint64_t nodes) {
      Experiment posed = Experiment::FromPaper(arguments.problem, arguments.heterogeneous, nodes);
      const v1::Job asked = arguments.job.Read();
      const auto has_plain = [&](const Algorithm& row) {
        return row.plain() && row.name == AlgorithmNames().Parse(asked.algorithm())->name;
      };
      posed.job.set_live(asked.live() || arguments.outages.share > 0);
      posed.job.set_plain(!asked.masked() && !posed.job.live() &&
                          std::ranges::any_of(kAlgorithms, has_plain));
      return posed;
    };
    const v1::Job draft = arguments.job.Resolve(paper(1).job).job();
    if (!draft.sites().empty()) Reject("--sites does not go with --problem; give --nodes");
    experiment = paper(arguments.sites.Resolve(draft, 100, kMaxSimulatedNodes).size());
    experiment.job = arguments.job.Resolve(experiment.job).job();
  }
  if (arguments.timing.stragglers > 0 && arguments.timing.compute_time == 0) {
    Reject("--stragglers needs a --compute-time to multiply");
  }
  if (arguments.until > 0 && (!arguments.out.empty() || arguments.fault_runs > 0)) {
    Reject("--until stops before there is a model, so it does not go with --out or --fault-runs");
  }
  experiment.timing = arguments.timing;
  experiment.timing.as_in_paper = !arguments.problem.empty() && !arguments.even_terms;
  experiment.traced = !arguments.trace.empty() || !arguments.plot.empty();
  experiment.traces_nodes = !arguments.node_trace.empty();
  experiment.timing.exponential =
      arguments.delays.empty() ? arguments.heterogeneous : kRandomDelays.Parse(arguments.delays);
  experiment.slow_links = arguments.slow_links;
  experiment.until = arguments.until;
  return experiment;
}

int TryFaults(const SimulateArguments& arguments, const Experiment& experiment,
              const v1::Model& clean) {
  const Network network = experiment.MakeNetwork();
  uint64_t faults = 0;
  uint64_t rollbacks = 0;
  for (uint64_t seed = arguments.fault_seed; seed - arguments.fault_seed < arguments.fault_runs;
       ++seed) {
    const FaultRun run = RunWithFaults(network, experiment.MakeLoader(), clean.messages(), seed);
    if (!run.outcome || run.outcome->model().SerializeAsString() != clean.SerializeAsString()) {
      Fail("the faults changed the result{}; replay with --fault-seed {} --fault-runs 1",
           run.outcome ? " " + run.outcome->failure().message() : " to a hang or a split", seed);
    }
    faults += run.faults;
    rollbacks += run.rollbacks;
  }
  fmt::print(
      fmt::runtime(arguments.json
                       ? "{{\"runs\": {}, \"faults\": {}, \"rollbacks\": {}}}\n"
                       : "{} runs with {} faults and {} rollbacks gave the clean run's bits\n"),
      arguments.fault_runs, faults, rollbacks);
  return 0;
}

void SaveData(const std::filesystem::path& folder, const Experiment& experiment) {
  for (const Site& site : experiment.sites) {
    if (!site.source.path.starts_with(kSyntheticPrefix))
      Reject("--save-data is for generated data, not for files or functions");
  }
  std::filesystem::create_directories(folder);
  const World::Loader load = experiment.MakeLoader();
  for (int rank = 0; const Site& site : experiment.sites) {
    const Table table = load.table(rank++);
    std::string csv =
        absl::StrJoin(table.columns, ",",
                      [](std::string* out, const TableColumn& column) { *out += column.name; });
    for (size_t row = 0; row < table.rows(); ++row) {
      for (size_t j = 0; j < table.columns.size(); ++j)
        csv += (j == 0 ? "\n" : ",") + NumberText(table.cells[row][j]);
    }
    WriteFile(folder / (site.name + ".csv"), csv + "\n");
  }
}

std::string NodeTraceCsv(const Experiment& experiment, std::vector<NodePoint> points) {
  std::ranges::stable_sort(points, {}, &NodePoint::node);
  std::string csv = "node,time,rounds,error\n";
  for (const NodePoint& p : points)
    csv += fmt::format("{},{},{},{}\n", CsvField(experiment.sites[p.node].name), p.time, p.rounds,
                       p.error);
  return csv;
}

int RunLive(const SimulateArguments& arguments, const Experiment& experiment) {
  const Timing& timing = experiment.timing;
  if (experiment.until > 0 || experiment.traced || experiment.traces_nodes ||
      arguments.fault_runs > 0 || timing.compute_time > 0 || timing.bandwidth > 0)
    Reject(
        "--live and --outages go with no --until, trace, --plot, --fault-runs, --compute-time or "
        "--bandwidth");
  const LiveTrial trial = SimulateLive(experiment, arguments.outages);
  if (!arguments.out.empty()) WriteFile(arguments.out, ToJson(trial.model));
  std::string spreads;
  for (const auto& [key, name, spread] :
       {std::tuple("live", "The live fit", trial.live),
        {"refit", "Refits of the sites within reach", trial.refit},
        {"last_sums", "Refits with absent sites' last sums", trial.last_sums}}) {
    if (arguments.outages.share == 0) break;
    spreads += arguments.json ? fmt::format(R"("{}": {{"median": {}, "p99": {}}}, )", key,
                                            spread.median, spread.high)
                              : fmt::format("{}: median error {:.1e}, 99th percentile {:.1e}.\n",
                                            name, spread.median, spread.high);
  }
  if (arguments.json) {
    fmt::print(
        R"({{"converged": {}, "rounds": {}, "messages": {}, "time": {}, "error": {}, {}"model": {}}})"
        "\n",
        trial.model.converged(), trial.rounds, trial.messages, trial.time, trial.error, spreads,
        Trim(ToJson(trial.model, false)));
  } else {
    fmt::print("{}{}Error {:.2e} at rest{}, after time {:.6g}: {} rounds, {} messages.\n",
               RenderModel(trial.model), spreads, trial.error,
               spreads.empty() ? "" : " once the outages ended", trial.time, trial.rounds,
               trial.messages);
  }
  return Conclude(trial.model);
}

int RunSimulation(SimulateArguments& arguments) {
  SpendMemoryForSpeed();
  const Experiment experiment = Prepare(arguments);
  for (const std::string& path :
       {arguments.out, arguments.trace, arguments.node_trace, arguments.plot}) {
    CheckWritable(path, arguments.sites.files);
  }
  if (!arguments.save_data.empty()) SaveData(arguments.save_data, experiment);
  if (experiment.job.live()) return RunLive(arguments, experiment);
  const Trial trial = Simulate(experiment);
  if (!trial.unmeasured.empty())
    fmt::print(stderr, "warning: the trace has the fit's own optimality for its error, since {}\n",
               Printable(trial.unmeasured));
  if (experiment.traces_nodes)
    WriteFile(arguments.node_trace, NodeTraceCsv(experiment, trial.node_trace));
  if (trial.model && !arguments.out.empty()) WriteFile(arguments.out, ToJson(*trial.model));
  if (!arguments.trace.empty()) {
    std::string csv = "time,rounds,updates,messages,gradients,error\n";
    for (const TracePoint& p : trial.trace) {
      csv += fmt::format("{},{},{},{},{},{}\n", p.time, p.rounds, p.updates, p.messages,
                         p.gradients, p.error);
    }
    WriteFile(arguments.trace, csv);
  }
  if (!arguments.plot.empty()) {
    const std::string title =
        fmt::format("{} on {} nodes", experiment.job.model(), experiment.sites.size());
    WriteFile(arguments.plot, PlotSvg(title, {{experiment.job.algorithm(), trial.trace}}, false));
  }
  if (trial.model && arguments.fault_runs > 0)
    return TryFaults(arguments, experiment, *trial.model);
  TracePoint end = trial.trace.back();
  const bool has_model = trial.model && arguments.until == 0;
  if (has_model) end.error = trial.model->optimality();
  if (arguments.json) {
    fmt::print(
        R"({{"converged": {}, "rounds": {}, "updates": {}, "messages": {}, "gradients": {}, )"
        R"("time": {}, "error": {}, "busiest_bytes": {}, "model": {}}})"
        "\n",
        trial.converged, end.rounds, end.updates, end.messages, end.gradients, end.time, end.error,
        trial.busiest_bytes, has_model ? Trim(ToJson(*trial.model, false)) : "null");
  } else {
    if (has_model && arguments.problem.empty()) fmt::print("{}", RenderModel(*trial.model));
    fmt::print("Error {:.2e} at time {:.6g}: {} rounds, {} updates, {} messages, {} gradients.\n",
               end.error, end.time, end.rounds, end.updates, end.messages, end.gradients);
  }
  if (has_model) return Conclude(*trial.model);
  if (!trial.converged) fmt::print(stderr, "warning: the error did not fall as far as --until\n");
  return trial.converged ? 0 : kExitNotConverged;
}

}  // namespace

void AddSimulateCommand(Command program) {
  Command command =
      program.Subcommand("simulate", "Run a job in one process, under a virtual clock");
  SimulateArguments& arguments = command.Bind(&RunSimulation);
  arguments.sites.Add(command);
  command.Option("--problem", "NAME", arguments.problem,
                 "One of the paper's, on 100 nodes: " + Join(kPaperProblems.Names()));
  command.Flag("--heterogeneous", arguments.heterogeneous, "With unequal sites and random delays");
  command.Option("--until", arguments.until, "Stop when the true error has fallen by this factor");
  command.Option("--delays", "HOW", arguments.delays, Join(kRandomDelays.Names()));
  command.Option("--compute-time", arguments.timing.compute_time,
                 "Time for an evaluation or a solve (0)");
  command.Option("--bandwidth", arguments.timing.bandwidth,
                 "Bytes that a node sends in a unit of time");
  command.Flag("--even-terms", arguments.even_terms,
               "With --problem: count set-up, and give SSDA no barrier");
  command.Option("--stragglers", arguments.timing.stragglers, "Share of the nodes that are slow");
  command.Option("--slow-links", arguments.slow_links, "Share of the links that are slow");
  command.Option("--slowdown", arguments.timing.slowdown, "How many times slower those are (20)");
  command.Option("--outages", arguments.outages.share,
                 "Live, with each site away for this share of the time");
  command.Option("--outage-time", arguments.outages.time,
                 "How long a site is away, on average (200)");
  command.Option("--fault-runs", arguments.fault_runs,
                 "Run again so often with faults, and compare");
  command.Option("--fault-seed", arguments.fault_seed, "Seed of the first such run (1)");
  command.Option("--out", "FILE", arguments.out, "Save the model as JSON");
  command.Option("--trace", "FILE", arguments.trace, "Save the error over time as CSV");
  command.Option("--node-trace", "FILE", arguments.node_trace, "The same for each node");
  command.Option("--save-data", "DIR", arguments.save_data,
                 "Save each site's generated rows as CSV");
  command.Option("--plot", "FILE", arguments.plot, "Save the error over time as SVG");
  command.Flag("--json", arguments.json, "Print JSON");
  arguments.job.Add(command);
}

}  // namespace esdacd
