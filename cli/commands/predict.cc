#include "cli/commands/commands.h"
#include "cli/report/scoring.h"
#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/json.h"
#include "common/base/text.h"
#include "common/job/spec.h"
#include "common/read/source.h"
#include "common/service/read_flags.h"

namespace esdacd {
namespace {

struct PredictArguments {
  std::string model;
  Source source{"", {}};
  std::vector<std::string> reading;
  std::string out;
  bool json = false;
};

int Predict(PredictArguments& arguments) {
  v1::Model model;
  ReadJsonFile(arguments.model, model);
  if (model.format_version() == 0) Reject("{} is not a model from esdacd", arguments.model);
  if (model.format_version() > kModelFormatVersion) {
    Reject("{} was written by a later release of esdacd", arguments.model);
  }
  Source& source = arguments.source;
  source.options = ReadOptionsFor(source.path, {source.path}, arguments.reading);
  CheckReadOptions(source.options);
  CheckWritable(arguments.out, {source.path, arguments.model});
  const Scores scores = Score(model, LoadTable(source));
  if (!arguments.out.empty()) {
    WriteFile(arguments.out, scores.csv);
  } else if (!arguments.json) {
    fmt::print("{}", scores.csv);
  }
  std::fflush(stdout);
  for (const std::string& warning : scores.warnings) {
    fmt::print(stderr, "warning: {}\n", Printable(warning));
  }
  std::vector<std::string> measures;
  measures.reserve(scores.measures.size());
  for (const auto& [name, value] : scores.measures) {
    measures.push_back(arguments.json ? fmt::format("\"{}\": {}", name, value)
                                      : fmt::format("{} {:.8g}", name, value));
  }
  fmt::print(arguments.json || !arguments.out.empty() ? stdout : stderr, "{}\n",
             arguments.json ? "{" + Join(measures) + "}" : Join(measures));
  return 0;
}

}  // namespace

void AddPredictCommand(Command program) {
  Command command = program.Subcommand("predict", "Apply a model to a file, and write CSV");
  PredictArguments& arguments = command.Bind(&Predict);
  command.Option("model", "FILE", arguments.model, "A model.json");
  command.Require("model");
  command.Option("file", "FILE", arguments.source.path, "Rows with the model's columns");
  command.Require("file");
  command.Option("--out", "FILE", arguments.out, "Write the CSV here, not to stdout");
  command.Flag("--json", arguments.json, "Print only the measures of fit, as JSON");
  AddReadFlags(command, arguments.reading);
}

}  // namespace esdacd
