#include "cli/cluster/client.h"
#include "cli/cluster/estimates.h"
#include "cli/cluster/local_cluster.h"
#include "cli/commands/commands.h"
#include "cli/flags/job_flags.h"
#include "cli/flags/output.h"
#include "cli/report/live_view.h"
#include "cli/report/status_text.h"
#include "common/base/json.h"
#include "common/base/limits.h"
#include "common/base/memory.h"
#include "common/service/heap.h"
#include "node/function/grpc_oracle.h"
#include "node/function/own_function.h"

namespace esdacd {
namespace {

struct RunArguments {
  SiteFlags sites;
  JobFlags job;
  OutputFlags output;
  std::string http;
  uint64_t max_memory = 0;
  bool verbose = false;
  bool progress = false;
};

void CheckServed(const Site& site, const v1::Job& job) {
  GrpcOracle oracle(Address::Parse("--function", site.source.path), {}, site.name,
                    job.node_timeout());
  try {
    const OwnFunction checked(site.name, oracle);
  } catch (const Unavailable& away) {
    throw SiteError(site.name, away.what(), true);
  }
}

// Half is shared out equally, and half by the sizes of the files.
void ShareMemory(std::vector<Site>& sites, uint64_t all) {
  const auto size = [](const Site& site) {
    std::error_code absent;
    const uintmax_t bytes = std::filesystem::file_size(site.source.path, absent);
    return 1 + static_cast<double>(absent ? 0 : bytes);
  };
  double sizes = 0;
  for (const Site& site : sites) sizes += size(site);
  for (Site& site : sites) {
    const double share = (1 / static_cast<double>(sites.size()) + size(site) / sizes) / 2;
    site.max_memory =
        std::max(kLeastMemory, static_cast<uint64_t>(share * static_cast<double>(all)));
  }
}

int Run(RunArguments& arguments) {
  SpendMemoryForSpeed();
  v1::Job job = arguments.job.Resolve(arguments.sites.UsualJob()).job();
  std::vector<Site> sites = arguments.sites.Resolve(job, 4, kMaxNodes);
  if (arguments.max_memory == 0) {
    ShareMemory(sites, AvailableMemory());
  } else {
    for (Site& site : sites) site.max_memory = arguments.max_memory;
  }
  arguments.output.Check(arguments.sites.files);
  if (job.live() && arguments.output.NeedsHistory())
    Reject(
        "a --live job does not end, and so has no --report or --metrics; from Python, use "
        "Client.submit");
  for (const Site& site : sites) {
    // A node would wait for one that is not there.
    if (site.source.is_function) CheckServed(site, job);
  }
  job.set_dataset("default");
  job.set_expect_nodes(sites.size());
  LocalCluster cluster(arguments.verbose);
  cluster.Start(sites, arguments.http);
  Client client(cluster.address(), Security());
  client.on_retry = [&] { cluster.Supervise(); };
  const std::string id = client.Submit(job);
  if (job.live()) {
    EstimatePrinter printer(arguments.output, true);
    FollowEstimates(client, id, [&](const v1::Estimate& estimate) { printer.Print(estimate); });
  }
  LiveView view(stderr);
  const v1::Outcome outcome = client.Await(id, [&](const v1::JobStatus& status) {
    view.Draw("");
    cluster.Supervise();
    if (arguments.progress) fmt::print(stderr, "{}", ToJson(status, false));
    if (!arguments.verbose && !arguments.progress) view.Draw(RenderProgress(status));
  });
  view.Draw("");
  if (!arguments.output.NeedsHistory()) cluster.Kill();
  return arguments.output.Deliver(client, id, outcome);
}

}  // namespace

void AddRunCommand(Command program) {
  Command command = program.Subcommand("run", "Fit a model with one local daemon for each site");
  RunArguments& arguments = command.Bind(&Run);
  arguments.sites.Add(command);
  arguments.output.Add(command);
  command.Option("--http", "ADDR", arguments.http, "Serve the dashboard while the job runs");
  command.Option(
      "--max-memory", "SIZE",
      [&](const std::string& text) { arguments.max_memory = ParseSize(text); },
      "For each node (its share of all there is)");
  command.Flag("--verbose", arguments.verbose, "Show the daemons' logs, with their guesses");
  command.Flag("--progress", arguments.progress, "Print the status to stderr, as lines of JSON");
  arguments.job.Add(command);
  command.Footer(
      "Example: esdacd run north.csv south.csv --model logistic --target sick --drop id");
}

}  // namespace esdacd
