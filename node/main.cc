#include <filesystem>

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/memory.h"
#include "common/base/text.h"
#include "common/service/read_flags.h"
#include "node/policy_file.h"
#include "node/server.h"

namespace esdacd {
namespace {

struct Arguments {
  NodeOptions options;
  std::string coordinator = kDefaultCoordinator;
  std::vector<std::string> data;
  std::vector<std::string> functions;
  std::vector<std::string> reading;
  // What all the datasets have in common.
  Source source;
};

void SetShare(Source& source, const std::string& text) {
  const std::vector<std::string> parts = Split(text, '/');
  const uint64_t share = ParseCount("--share", parts.front());
  const uint64_t shares = ParseCount("--share", parts.back());
  if (parts.size() != 2 || share < 1 || share > shares || shares > 1'000'000) {
    Reject("--share is '{}'; give I/N with I from 1 to N", text);
  }
  source.share = static_cast<int>(share - 1);
  source.shares = static_cast<int>(shares);
}

int Main(Arguments& arguments) {
  NodeOptions& options = arguments.options;
  CheckName("--name", options.name);
  options.coordinator = Address::Parse("--coordinator", arguments.coordinator);
  if (!options.advertise.empty()) Address::Parse("--advertise", options.advertise);
  if (arguments.data.empty() && arguments.functions.empty())
    arguments.data.push_back(Source().path);
  std::vector<std::string> files;
  for (const std::string& item : arguments.data) {
    const size_t equals = item.find('=');
    const bool named = equals < item.find('/') && !std::filesystem::exists(item);
    const std::string name = named ? item.substr(0, equals) : "default";
    Source source = arguments.source;
    source.path = named ? item.substr(equals + 1) : item;
    CheckName("a dataset's name", name);
    files.push_back(source.path);
    if (!options.datasets.emplace(name, source).second) {
      Reject("--data offers the dataset '{}' twice; name each file, as in --data NAME=FILE", name);
    }
  }
  for (auto& [name, source] : options.datasets) {
    source.options = ReadOptionsFor(source.path, files, arguments.reading);
    CheckSource(source);
  }
  for (const std::string& item : arguments.functions) {
    const size_t equals = item.find('=');
    const std::string name = equals == std::string::npos ? "default" : item.substr(0, equals);
    CheckName("a dataset's name", name);
    Source source;
    source.path = item.substr(equals + 1);
    source.is_function = true;
    if (const Address address = Address::Parse("--function", source.path); !address.IsLoopback())
      CheckSecurity(options.daemon.security, address);
    if (!options.datasets.emplace(name, source).second)
      Reject("the dataset '{}' is offered twice; name the function, as in --function NAME=ADDR",
             name);
  }
  for (const std::string& list : std::vector(options.allowed_identifiers))
    std::ranges::copy(Split(list, ','), std::back_inserter(options.allowed_identifiers));
  ReadPolicy(options.policy, options.name);
  if (options.max_memory == 0) options.max_memory = AvailableMemory();
  // From here on, errors go to whoever submits a job.
  ForgoSuggestions();
  ServeNode(options);
  return 0;
}

void Define(Command program) {
  Arguments& arguments = program.Bind(&Main);
  NodeOptions& options = arguments.options;
  options.daemon.listen = "127.0.0.1:7401";
  Command command = program.Section("Options", true);
  command.Option("--name", "NAME", options.name, "This site's name");
  command.Require("--name");
  command.List("--data", "[DATASET=]FILE", arguments.data, "Files to offer (synthetic data)");
  command.List("--function", "[DATASET=]ADDR", arguments.functions, "Functions to offer");
  command.Option("--coordinator", "ADDR", arguments.coordinator, "Where the coordinator is");
  command.Option("--advertise", "ADDR", options.advertise, "Where neighbours should dial");
  command.Option(
      "--relay", "ADDR",
      [&](const std::string& text) {
        options.relay =
            text.empty() ? std::nullopt : std::optional(Address::Parse("--relay", text));
      },
      "An esdacd-relay, for links that neither end can open");
  AddStateFlag(command, options.daemon);
  AddDaemonFlags(command, options.daemon);
  AddProxyFlag(command, options.daemon.security);
  command.Option("--policy", "FILE", options.policy, "Rules for what jobs may do here, as YAML");
  command.List("--allow-identifiers", "COLUMN", options.allowed_identifiers,
               "Let jobs use these columns, although they look like identifiers");
  command.Flag("--own-files", options.own_files,
               "The analysts may see the files: allow all identifiers, and give lines in errors");
  command.Option("--min-rows", options.min_rows, "Refuse a fit on fewer of this site's rows");
  command.Option(
      "--max-memory", "SIZE",
      [&](const std::string& text) { options.max_memory = ParseSize(text); },
      "Refuse a job that needs more (all there is)");
  command.Flag("--forbid-newton", options.forbid_newton, "Refuse to share the Hessian");
  command.Option(
      "--share", "I/N", [&](const std::string& text) { SetShare(arguments.source, text); },
      "Hold only the Ith of N shares of each file");
  command.Option(kSplits, arguments.source.split, "For --share");
  AddReadFlags(program, arguments.reading, true);
}

}  // namespace
}  // namespace esdacd

int main(int argc, char** argv) {
  esdacd::RunProgram("esdacd-node", "Holds one site's rows and fits models with its neighbours.",
                     argc, argv, esdacd::Define);
}
