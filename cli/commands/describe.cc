#include "cli/cluster/waiting.h"
#include "cli/commands/commands.h"
#include "cli/flags/connection.h"
#include "cli/flags/job_flags.h"
#include "cli/flags/output.h"
#include "cli/flags/sites.h"
#include "common/base/limits.h"
#include "common/describe/description.h"
#include "common/describe/summary.h"
#include "common/encode/loading.h"
#include "common/service/read_flags.h"

namespace esdacd {
namespace {

struct DescribeArguments {
  SiteFlags sites;
  JobFlags job;
  ConnectionFlags connection;
  OutputFlags output;
};

v1::Model DescribeFiles(SiteFlags& flags, const Spec& spec) {
  if (flags.files.size() == 1) flags.nodes = 1;
  v1::Tally tally;
  for (const Site& site : flags.Resolve(spec.job(), 1, kMaxNodes)) {
    const std::string name = flags.files.size() == 1 ? SiteNameOf(flags.files[0]) : site.name;
    tally.MergeFrom(AtSite(name, [&] {
      return Summarise(TableToDescribe(LoadSite(site.source, spec, 0, 1), spec, name), name, 0);
    }));
  }
  return Describe(spec.job(), tally.summaries());
}

int DescribeSites(DescribeArguments& arguments) {
  // A model's job file will do.
  v1::Job job = arguments.job.Read();
  job.clear_cross_validate();
  job.clear_auto_penalty();
  job.set_describe(true);
  job = Spec(job).job();
  arguments.output.Check(arguments.sites.files);
  if (!arguments.sites.files.empty()) {
    const v1::Model model = DescribeFiles(arguments.sites, Spec(job));
    arguments.output.Show(model);
    arguments.output.SaveReport(model);
    return Conclude(model);
  }
  if (!arguments.sites.reading.empty())
    Reject("on a cluster, each node has its own flags for reading files");
  Client client = arguments.connection.Connect();
  const std::string id = client.Submit(job);
  return arguments.output.Deliver(client, id, AwaitInView(client, id));
}

}  // namespace

void AddDescribeCommand(Command program) {
  Command command = program.Subcommand("describe", "Summarise the columns by site or by group");
  DescribeArguments& arguments = command.Bind(&DescribeSites);
  command.List("files", "FILE", arguments.sites.files, "One site each; none means the cluster's");
  arguments.output.Add(command, false);
  arguments.output.AddReport(command);
  arguments.job.Add(command, {"formula", "where", "by", "drop", "categorical", "dataset", "sites",
                              "min-sites", "expect-nodes", "topology"});
  AddReadFlags(command, arguments.sites.reading);
  arguments.connection.Add(command);
}

}  // namespace esdacd
