#include "cli/flags/output.h"

#include "cli/cluster/client.h"
#include "cli/report/model_csv.h"
#include "cli/report/model_text.h"
#include "cli/report/status_text.h"
#include "common/base/clock.h"
#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/json.h"
#include "common/base/text.h"
#include "common/job/outcome.h"
#include "coordinator/page.h"

namespace esdacd {
namespace {

constexpr absl::Duration kTimeForLastReport = absl::Seconds(2);
constexpr absl::Duration kAskingPause = absl::Milliseconds(20);

// Only the root has the history, and another node may bring the model first.
v1::History FinalHistory(Client& client, const std::string& id, const v1::Model& model) {
  v1::MetricsRequest request;
  request.set_id(id);
  for (const absl::Duration deadline = SteadyTime() + kTimeForLastReport;;
       absl::SleepFor(kAskingPause)) {
    v1::History history = client.Call(&Client::Stub::GetMetrics, request);
    const bool whole =
        !history.samples().empty() && history.samples().rbegin()->updates() >= model.updates();
    if (whole || model.stages() == 0 || SteadyTime() > deadline) return history;
  }
}

}  // namespace

int Conclude(const v1::Model& model) {
  std::fflush(stdout);
  for (const std::string& warning : model.warnings()) {
    fmt::print(stderr, "warning: {}\n", Printable(warning));
  }
  return model.converged() ? 0 : kExitNotConverged;
}

void OutputFlags::Add(Command command, bool with_report) {
  command.Option("--out", "FILE", out, "Save the result as JSON");
  command.Option("--table", "FILE", table, "Save the table as CSV");
  if (with_report) AddReport(command);
  if (with_report) command.Option("--metrics", "FILE", metrics, "Save the job's history as CSV");
  command.Flag("--json", json, "Print the result as JSON, not as a table");
}

void OutputFlags::AddReport(Command command) {
  command.Option("--report", "FILE", report, "Save a page about the job as HTML");
}

void OutputFlags::SaveReport(const v1::Model& model) const {
  if (report.empty()) return;
  v1::JobStatus status;
  *status.mutable_job() = model.job();
  status.set_state(v1::JobStatus::DONE);
  status.set_converged(model.converged());
  status.set_detail(absl::StrJoin(model.warnings(), "; "));
  v1::Outcome outcome;
  *outcome.mutable_model() = model;
  WriteFile(report, RenderReport(status, {}, outcome));
}

void OutputFlags::Check(const std::vector<std::string>& inputs) const {
  CheckWritable(out, inputs);
  CheckWritable(table, inputs);
  CheckWritable(report, inputs);
  CheckWritable(metrics, inputs);
}

void OutputFlags::Show(const v1::Model& model) const {
  if (!out.empty()) WriteFile(out, ToJson(model));
  if (!table.empty()) WriteFile(table, RenderModelCsv(model));
  fmt::print("{}", json ? ToJson(model) : RenderModel(model));
}

int OutputFlags::Deliver(Client& client, const std::string& id, const v1::Outcome& outcome) const {
  if (outcome.has_model()) Show(outcome.model());
  if (NeedsHistory()) {
    const v1::History history = FinalHistory(client, id, outcome.model());
    if (!metrics.empty()) WriteFile(metrics, RenderHistory(history, true));
    if (!report.empty()) WriteFile(report, RenderReport(client.Status(id), history, outcome));
  }
  return Conclude(ModelOf(outcome));
}

}  // namespace esdacd
