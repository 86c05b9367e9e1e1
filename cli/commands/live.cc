// The commands for a running live job.
#include "cli/cluster/estimates.h"
#include "cli/commands/commands.h"
#include "cli/flags/connection.h"
#include "cli/report/status_text.h"
#include "common/base/json.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

struct LiveArguments {
  ConnectionFlags connection;
  std::string id;
  OutputFlags output;
  std::string node;
  bool follow = false;
  v1::SiteChange change;
};

int ShowEstimate(LiveArguments& arguments) {
  arguments.output.Check();
  EstimatePrinter printer(arguments.output, arguments.follow);
  const OnEstimate print = [&](const v1::Estimate& estimate) { printer.Print(estimate); };
  if (!arguments.node.empty()) {
    AskNode(arguments.node, arguments.connection.security, arguments.id, arguments.follow, print);
    return 0;
  }
  Client client = arguments.connection.Connect();
  if (arguments.follow) FollowEstimates(client, arguments.id, print);
  print(FetchEstimate(client, arguments.id));
  return 0;
}

int ChangeSites(LiveArguments& arguments) {
  v1::SiteChange& change = arguments.change;
  change.set_id(Printable(arguments.id));
  Client client = arguments.connection.Connect();
  const v1::JobStatus status = change.add().empty() && change.remove().empty()
                                   ? client.Status(arguments.id)
                                   : client.Call(&Client::Stub::ChangeSites, change);
  fmt::print("{}", arguments.output.json ? ToJson(status) : RenderSites(status));
  return 0;
}

}  // namespace

void AddLiveCommands(Command program) {
  const auto add = [&](const char* name, const char* help, int (*action)(LiveArguments&)) {
    Command command = program.Subcommand(name, help);
    LiveArguments& arguments = command.Bind(action);
    command.Option("id", "ID", arguments.id, "The job, as submit printed it");
    command.Require("id");
    arguments.connection.Add(command);
    return std::pair<Command, LiveArguments&>(command, arguments);
  };
  auto [estimate, asking] = add("estimate", "Show a live job's present estimate", ShowEstimate);
  estimate.Option("--node", "ADDR", asking.node, "Ask this node, and not the coordinator");
  estimate.Flag("--follow", asking.follow, "Show it again whenever it changes");
  asking.output.Add(estimate, false);

  auto [sites, changing] = add("sites", "List a live job's sites, or change them", ChangeSites);
  v1::SiteChange& change = changing.change;
  sites.Option(
      "--add", "NAME", [&change](const std::string& name) { change.add_add(Printable(name)); },
      "Add a node that offers the job's dataset; repeatable");
  sites.Option(
      "--remove", "NAME",
      [&change](const std::string& name) { change.add_remove(Printable(name)); },
      "Take a site and its rows out; repeatable");
  sites.Flag("--json", changing.output.json, "Print JSON");
}

}  // namespace esdacd
