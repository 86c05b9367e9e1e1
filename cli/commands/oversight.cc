// The commands of a daemon's operator, which work on its state folder.
#include <pwd.h>
#include <unistd.h>

#include "cli/commands/commands.h"
#include "cli/report/audit_text.h"
#include "common/base/json.h"
#include "common/service/approvals.h"
#include "common/service/audit.h"

namespace esdacd {
namespace {

struct OversightArguments {
  std::string state_dir;
  std::string id;
  std::string reason;
  bool json = false;
};

// The person behind sudo, if there is one.
std::string Operator() {
  if (const char* name = std::getenv("SUDO_USER")) return Printable(name);
  const passwd* user = getpwuid(getuid());
  return user != nullptr ? Printable(user->pw_name) : fmt::format("user {}", getuid());
}

void Show(const v1::ApprovalRequest& request, bool json) {
  fmt::print("{}", json ? ToJson(request, false) : RenderRequest(request));
}

int Decide(const OversightArguments& arguments, bool approved) {
  const Approvals approvals(arguments.state_dir);
  const std::vector<v1::ApprovalRequest> waiting = approvals.Waiting();
  if (arguments.id.empty()) {
    for (const v1::ApprovalRequest& request : waiting) Show(request, arguments.json);
    if (!arguments.json)
      fmt::print("{}\n", waiting.empty() ? "No job awaits approval."
                                         : "To answer, add the ID to this command, or to `esdacd "
                                           "decline` with the same --state-dir.");
    return 0;
  }
  const auto request = std::ranges::find(waiting, arguments.id, &v1::ApprovalRequest::job_id);
  if (request == waiting.end()) Reject("no job '{}' awaits approval here", arguments.id);
  v1::Approval answer;
  *answer.mutable_request() = *request;
  answer.set_approved(approved);
  answer.set_by(Operator());
  answer.set_reason(Printable(arguments.reason));
  approvals.Answer(answer);
  Show(*request, arguments.json);
  if (!arguments.json) fmt::print("{}.\n", approved ? "Approved" : "Declined");
  return 0;
}

int Approve(OversightArguments& arguments) { return Decide(arguments, true); }
int Decline(OversightArguments& arguments) { return Decide(arguments, false); }

int Audit(OversightArguments& arguments) {
  const AuditLog::Contents log = AuditLog(arguments.state_dir).Read();
  if (!arguments.id.empty() &&
      std::ranges::count(log.entries, arguments.id, &v1::AuditEntry::job_id) == 0)
    Reject("the log has no job '{}'", arguments.id);
  for (const v1::AuditEntry& entry : log.entries) {
    if (arguments.id.empty() || entry.job_id() == arguments.id)
      fmt::print("{}", arguments.json ? ToJson(entry, false) : RenderAuditEntry(entry));
  }
  for (const uint64_t line : log.damaged_lines)
    fmt::print(stderr, "warning: line {} of the log is damaged\n", line);
  return 0;
}

}  // namespace

void AddOversightCommands(Command program) {
  const auto add = [&](const std::string& name, const char* help, const char* id_help,
                       int (*action)(OversightArguments&)) {
    Command command = program.Subcommand(name, help);
    OversightArguments& arguments = command.Bind(action);
    command.Option("id", "ID", arguments.id, id_help);
    if (name == "decline") command.Require("id");
    if (name != "audit")
      command.Option("--reason", "TEXT", arguments.reason,
                     "For the audit log, and for the analyst of a declined job");
    command.Flag("--json", arguments.json, "Print a line of JSON for each");
    Command daemon = command.Section("Options", true);
    daemon.Option("--state-dir", "DIR", arguments.state_dir, "The daemon's state folder");
    daemon.Require("--state-dir");
  };
  add("approve", "At a site: show the jobs that await approval, or approve one",
      "The job to approve", Approve);
  add("decline", "At a site: refuse a job that awaits approval", "The job", Decline);
  add("audit", "Print a daemon's audit log", "Only this job", Audit);
}

}  // namespace esdacd
