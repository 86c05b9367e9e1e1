#include "cli/commands/commands.h"
#include "cli/flags/sites.h"
#include "cli/report/model_tests.h"
#include "cli/report/scoring.h"
#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/encode/columns.h"
#include "common/encode/loading.h"
#include "common/job/spec.h"
#include "common/read/source.h"
#include "common/service/read_flags.h"

namespace esdacd {
namespace {

struct PredictArguments {
  std::string model;
  Source source{"", {}};
  std::vector<std::string> reading;
  std::vector<std::string> identifiers;
  ScoringOptions scoring;
  std::string out;
  bool json = false;
};

// A second reading, since a column may be wanted both as it is written and as a number.
Table ReadIdentifiers(const Source& source, const std::vector<std::string>& names) {
  Dealing dealing;
  dealing.wanted.column = [&](const std::string& name) {
    return IsListed(names, name) ? Keep::kVerbatim : Keep::kNothing;
  };
  Table table = LoadTable(source, dealing);
  if (table.sparse || source.path.starts_with(kSyntheticPrefix))
    Reject("--id needs a file with named columns");
  for (const std::string& name : names) {
    const TableColumn& column = table.columns[FindColumn(table, name, "--id")];
    if (column.unlisted.count > 0)
      Reject("{}: line {}, column {}: the text is over {} bytes, too long for --id", table.path,
             column.unlisted.first_line, name, kMaxLevelBytes);
  }
  return table;
}

int Predict(PredictArguments& arguments) {
  const v1::Model model = ReadModel(arguments.model);
  Source& source = arguments.source;
  source.options = ReadOptionsFor(source.path, {source.path}, arguments.reading);
  CheckReadOptions(source.options);
  CheckWritable(arguments.out, {source.path, arguments.model});
  ScoringOptions& scoring = arguments.scoring;
  if (scoring.site.empty()) scoring.site = SiteNameOf(source.path);
  if (!arguments.identifiers.empty())
    scoring.identifiers = ReadIdentifiers(source, arguments.identifiers);
  Dealing dealing;
  dealing.wanted = WantedFor(model);
  const Scores scores = Score(model, LoadTable(source, dealing), scoring);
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
  command.Option("model", "FILE", arguments.model,
                 "A model.json, or a live job's estimate as JSON");
  command.Require("model");
  command.Option("file", "FILE", arguments.source.path, "Rows with the model's columns");
  command.Require("file");
  command.Option("--out", "FILE", arguments.out, "Write the CSV here, not to stdout");
  command.Option(
      "--id", "COLUMN", [&](const std::string& name) { arguments.identifiers.push_back(name); },
      "Copy this column into the output; repeatable");
  command.Option(kIntervals, arguments.scoring.interval,
                 "95% bounds for the mean, or for a new row");
  command.Option("--site", "NAME", arguments.scoring.site,
                 "For a formula with .site (the file's name)");
  command.Flag("--json", arguments.json, "Print only the measures of fit, as JSON");
  AddReadFlags(command, arguments.reading);
}

}  // namespace esdacd
