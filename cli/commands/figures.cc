// Repeats the paper's experiments: draws its five figures, and one for uneven links.
#include <filesystem>
#include <future>

#include "cli/commands/commands.h"
#include "cli/report/text_table.h"
#include "cli/sim/plot.h"
#include "common/base/files.h"

namespace esdacd {
namespace {

struct FiguresArguments {
  std::string folder;
  uint64_t seeds = 5;
  uint64_t nodes = 100;
};

struct Contender {
  const char* name;
  const char* algorithm;
  const char* schedule;
  const char* sampling = "auto";
};

struct Figure {
  const char* file;
  const char* title;
  const char* problem;
  const char* topology;
  bool heterogeneous;
  double slow_links;
  std::vector<Contender> contenders;
};

std::vector<Figure> Figures() {
  const Contender edges = {"ESDACD, edges", "esdacd", "edges"};
  const Contender matchings = {"ESDACD, matchings", "esdacd", "matchings"};
  const std::vector<Contender> gossips = {
      edges, {"heavy ball", "heavy-ball", "edges"}, {"gossip", "gossip", "edges"}};
  const std::vector<Contender> duals = {
      edges, matchings, {"SSDA", "ssda", "matchings"}, {"ESDACD, cyclic", "esdacd", "cyclic"}};
  const std::vector<Contender> samplings = {
      {"edges, planned", "esdacd", "edges"},
      {"matchings, planned", "esdacd", "matchings"},
      {"edges, uniform", "esdacd", "edges", "uniform"},
      {"matchings, uniform", "esdacd", "matchings", "uniform"}};
  return {
      {"averaging-grid", "Averaging on the grid", "averaging", "grid", false, 0, gossips},
      {"averaging-ring", "Averaging on the ring", "averaging", "ring", false, 0, gossips},
      {"regression", "Homogeneous regression", "regression", "grid", false, 0, duals},
      {"regression-heterogeneous", "Heterogeneous regression", "regression", "grid", true, 0,
       duals},
      {"classification", "Heterogeneous classification", "classification", "grid", true, 0, duals},
      {"slow-links", "Averaging with a tenth of the links slow", "averaging", "grid", false, 0.1,
       samplings},
  };
}

std::vector<Trial> Trials(const Figure& figure, const Contender& contender,
                          const FiguresArguments& arguments) {
  Experiment experiment =
      Experiment::FromPaper(figure.problem, figure.heterogeneous, arguments.nodes);
  experiment.job.set_topology(figure.topology);
  experiment.job.set_algorithm(contender.algorithm);
  experiment.job.set_schedule(contender.schedule);
  experiment.job.set_sampling(contender.sampling);
  experiment.slow_links = figure.slow_links;
  experiment.until = 1e-8;
  std::vector<std::future<Trial>> running;
  for (uint64_t seed = 1; seed <= arguments.seeds; ++seed) {
    experiment.job.set_seed(seed);
    running.push_back(std::async(std::launch::async, Simulate, experiment));
  }
  std::vector<Trial> trials;
  trials.reserve(running.size());
  for (std::future<Trial>& trial : running) trials.push_back(trial.get());
  return trials;
}

template <typename Number>
std::string Median(const std::vector<Trial>& trials, Number TracePoint::* measure) {
  std::vector<double> values;
  values.reserve(trials.size());
  for (const Trial& trial : trials)
    values.push_back(static_cast<double>(trial.trace.back().*measure));
  std::ranges::sort(values);
  return fmt::format("{:.0f}", (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2);
}

int DrawFigures(FiguresArguments& arguments) {
  if (arguments.seeds < 1 || arguments.seeds > 50) Reject("give --seeds from 1 to 50");
  if (arguments.nodes < 2 || arguments.nodes > 10000) Reject("give --nodes from 2 to 10000");
  const std::filesystem::path folder = arguments.folder;
  std::filesystem::create_directories(folder);
  bool all_converged = true;
  for (const Figure& figure : Figures()) {
    Rows rows = {{figure.title, "time", "updates", "messages", "gradients", "converged"}};
    std::vector<Curve> curves;
    for (const Contender& contender : figure.contenders) {
      const std::vector<Trial> trials = Trials(figure, contender, arguments);
      const auto converged = std::ranges::count_if(trials, &Trial::converged);
      all_converged = all_converged && converged == std::ssize(trials);
      rows.push_back({contender.name, Median(trials, &TracePoint::time),
                      Median(trials, &TracePoint::updates), Median(trials, &TracePoint::messages),
                      Median(trials, &TracePoint::gradients),
                      fmt::format("{}/{}", converged, trials.size())});
      curves.push_back({contender.name, trials[0].trace});
    }
    const bool by_updates = figure.problem == std::string("averaging") && figure.slow_links == 0;
    WriteFile((folder / figure.file).concat(".svg"), PlotSvg(figure.title, curves, by_updates));
    fmt::print("{}\n", RenderTable(rows));
    std::fflush(stdout);
  }
  return all_converged ? 0 : kExitNotConverged;
}

}  // namespace

void AddFiguresCommand(Command program) {
  Command command =
      program.Subcommand("figures", "Draw the paper's figures, and print the medians");
  FiguresArguments& arguments = command.Bind(&DrawFigures);
  command.Option("folder", "DIR", arguments.folder, "Where to write the SVG files");
  command.Require("folder");
  command.Option("--seeds", arguments.seeds, "Runs of each experiment; the first is drawn (5)");
  command.Option("--nodes", arguments.nodes, "Size of the graphs (100)");
}

}  // namespace esdacd
