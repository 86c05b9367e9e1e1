#include "cli/commands/commands.h"
#include "cli/flags/output.h"
#include "cli/report/findings_text.h"
#include "cli/report/model_tests.h"
#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/json.h"

namespace esdacd {
namespace {

struct TestArguments {
  std::string model;
  std::vector<std::string> contrasts;
  std::string against;
  OutputFlags output;
};

int TestModel(TestArguments& arguments) {
  if (arguments.contrasts.empty() && arguments.against.empty())
    Reject("give --contrast, or --against");
  const OutputFlags& output = arguments.output;
  output.Check({arguments.against});
  v1::Model model = ReadModel(arguments.model);
  for (const std::string& text : arguments.contrasts)
    *model.add_contrasts() = Contrast(model, text);
  if (!arguments.against.empty()) Compare(model, ReadModel(arguments.against));
  if (!output.out.empty()) WriteFile(output.out, ToJson(model));
  output.SaveReport(model);
  fmt::print("{}", output.json ? ToJson(model) : RenderLaterTests(model).substr(1));
  return Conclude(model);
}

}  // namespace

void AddTestCommand(Command program) {
  Command command =
      program.Subcommand("test", "Test a stored model's contrasts, or compare it with another");
  TestArguments& arguments = command.Bind(&TestModel);
  command.Option("model", "FILE", arguments.model, "A model.json");
  command.Require("model");
  command.Option(
      "--contrast", "TEXT", [&](const std::string& text) { arguments.contrasts.push_back(text); },
      "Such as '10 * age' or '`ward=icu` - `ward=surgery`'; repeatable");
  command.Option("--against", "FILE", arguments.against,
                 "A nested model on the same rows, for a likelihood-ratio test");
  command.Option("--out", "FILE", arguments.output.out, "Save the model with these tests as JSON");
  arguments.output.AddReport(command);
  command.Flag("--json", arguments.output.json, "Print that JSON, and not a table");
}

}  // namespace esdacd
