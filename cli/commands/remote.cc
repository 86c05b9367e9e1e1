// The commands that talk to a running coordinator.
#include "cli/cluster/waiting.h"
#include "cli/commands/commands.h"
#include "cli/flags/connection.h"
#include "cli/flags/job_flags.h"
#include "cli/flags/output.h"
#include "cli/report/live_view.h"
#include "cli/report/status_text.h"
#include "common/base/error.h"
#include "common/base/json.h"
#include "common/base/text.h"
#include "common/job/outcome.h"
#include "common/service/daemon.h"

namespace esdacd {
namespace {

struct RemoteArguments {
  Client Connect() const { return connection.Connect(); }
  template <typename Message, typename Render>
  int Print(const Message& message, Render render) const {
    fmt::print("{}", json ? ToJson(message) : render(message));
    return 0;
  }

  ConnectionFlags connection;
  std::string id;
  bool json = false;
  JobFlags job;
  OutputFlags output;
  bool wait = false;
  bool csv = false;
  uint64_t from_round = 0;
  uint64_t to_round = 0;
  std::string forget;
  v1::DeleteRequest deletion;
};

int Submit(RemoteArguments& arguments) {
  const v1::Job job = arguments.job.Resolve().job();
  Client client = arguments.Connect();
  const std::string id = client.Submit(job);
  fmt::print("{}\n", arguments.json ? "{\"id\": " + JsonQuote(id) + "}" : id);
  std::fflush(stdout);
  for (const std::string& warning : client.Warnings(id))
    fmt::print(stderr, "warning: {}\n", Printable(warning));
  return 0;
}

int Status(RemoteArguments& arguments) {
  return arguments.Print(arguments.Connect().Status(arguments.id), RenderStatus);
}

int Cancel(RemoteArguments& arguments) {
  return arguments.Print(arguments.Connect().Cancel(arguments.id), RenderProgress);
}

int Watch(RemoteArguments& arguments) {
  Client client = arguments.Connect();
  LiveView view(stdout);
  const bool live = view.enabled() && !arguments.json;
  v1::JobStatus last;
  client.Watch(arguments.id, [&](const v1::JobStatus& status) {
    if (live) {
      view.Draw(RenderStatus(status));
    } else if (arguments.json || RenderProgress(status) != RenderProgress(last)) {
      fmt::print("{}", arguments.json ? ToJson(status, false) : RenderProgress(status));
      if (std::fflush(stdout) != 0) Fail("cannot write to standard output");
    }
    last = status;
  });
  view.Draw("");
  if (live) fmt::print("{}", RenderStatus(last));
  return ModelOf(client.Result(arguments.id)).converged() ? 0 : kExitNotConverged;
}

int Metrics(RemoteArguments& arguments) {
  v1::MetricsRequest request;
  request.set_id(Printable(arguments.id));
  request.set_from_round(arguments.from_round);
  request.set_to_round(arguments.to_round);
  return arguments.Print(arguments.Connect().Call(&Client::Stub::GetMetrics, request),
                         [&](auto& history) { return RenderHistory(history, arguments.csv); });
}

int Result(RemoteArguments& arguments) {
  arguments.output.Check();
  Client client = arguments.Connect();
  const v1::Outcome outcome =
      arguments.wait ? AwaitInView(client, arguments.id) : client.Result(arguments.id);
  return arguments.output.Deliver(client, arguments.id, outcome);
}

int Jobs(RemoteArguments& arguments) {
  if (arguments.deletion.ByteSizeLong() > 0) {
    return arguments.Print(arguments.Connect().Call(&Client::Stub::DeleteJobs, arguments.deletion),
                           [](const v1::JobIds& gone) {
                             return fmt::format("Deleted {} job{}.\n", gone.ids_size(),
                                                gone.ids_size() == 1 ? "" : "s");
                           });
  }
  return arguments.Print(arguments.Connect().Call(&Client::Stub::ListJobs, v1::ListRequest()),
                         RenderJobs);
}

int Nodes(RemoteArguments& arguments) {
  Client client = arguments.Connect();
  v1::NodeInfo node;
  node.set_name(Printable(arguments.forget));
  return arguments.Print(node.name().empty()
                             ? client.Call(&Client::Stub::ListNodes, v1::ListRequest())
                             : client.Call(&Client::Stub::ForgetNode, node),
                         RenderNodes);
}

int Health(std::string& address) {
  if (address.empty()) Reject("give the daemon's --http, such as 127.0.0.1:7480");
  const int status = HttpStatus(Address::Parse("--http", address), "/healthz");
  if (status != 200) Fail("no healthy daemon answers at {}", address);
  return 0;
}

}  // namespace

void AddRemoteCommands(Command program) {
  const auto add = [&](const std::string& name, const char* help, int (*action)(RemoteArguments&)) {
    Command command = program.Subcommand(name, help);
    RemoteArguments& arguments = command.Bind(action);
    if (!OneOf(name, {"submit", "jobs", "nodes"})) {
      command.Option("id", "ID", arguments.id, "The job, as submit printed it");
      command.Require("id");
    }
    if (name != "result") command.Flag("--json", arguments.json, "Print JSON");
    arguments.connection.Add(command);
    return std::pair<Command, RemoteArguments&>(command, arguments);
  };
  auto [submit, submission] = add("submit", "Start a job on a cluster and print its id", Submit);
  submission.job.Add(submit);
  add("status", "Show how a job is doing, and what holds it back", Status);
  add("watch", "Follow a job until it ends", Watch);
  auto [metrics, query] = add("metrics", "Print a job's history", Metrics);
  metrics.Flag("--csv", query.csv, "Print CSV");
  metrics.Option("--from-round", query.from_round, "First round to include");
  metrics.Option("--to-round", query.to_round, "Last round to include");
  auto [result, request] = add("result", "Fetch a job's model", Result);
  result.Flag("--wait", request.wait, "Wait for the job to end");
  request.output.Add(result);
  add("cancel", "Stop a job", Cancel);
  auto [jobs, cleaning] = add("jobs", "List the jobs, or delete some", Jobs);
  v1::DeleteRequest& deletion = cleaning.deletion;
  jobs.Option(
      "--delete", "ID", [&deletion](const std::string& id) { deletion.add_ids(Printable(id)); },
      "Delete a job that has ended, with its model");
  jobs.Option(
      "--delete-older-than", "DAYS",
      [&deletion](const std::string& days) {
        deletion.set_older_than(86400 * ParseAmount("--delete-older-than", days));
      },
      "Delete all that ended so long ago");
  auto [nodes, listing] = add("nodes", "List the nodes", Nodes);
  nodes.Option("--forget", "NAME", listing.forget, "Remove a node that is gone for good");

  Command health = program.Subcommand("health", "Exit with 0 if a daemon answers over HTTP");
  health.Section("Options", true)
      .Option("--http", "ADDR", health.Bind(&Health), "The daemon's --http");
}

}  // namespace esdacd
