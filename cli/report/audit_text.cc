#include "cli/report/audit_text.h"

#include <fmt/core.h>
#include <google/protobuf/text_format.h>

#include "cli/report/text_table.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

// Every setting that is not empty, on one line.
std::string SettingsOf(const v1::Job& job) {
  google::protobuf::TextFormat::Printer printer;
  printer.SetSingleLineMode(true);
  printer.SetUseUtf8StringEscaping(true);
  std::string text;
  printer.PrintToString(job, &text);
  return std::string(Trim(text));
}

std::string Details(const Rows& all) {
  Rows filled;
  for (const auto& row : all) {
    if (!row[1].empty()) filled.push_back({"  " + row[0], row[1]});
  }
  return filled.empty() ? "" : RenderTable(filled, 2);
}

template <typename Names>
std::string All(const Names& names) {
  return absl::StrJoin(names, "; ");
}

std::string Who(const std::string& submitter) {
  return submitter.empty() ? "(not vouched for: no TLS)" : submitter;
}

std::string WithoutSome(const v1::ApprovalRequest& request) {
  if (request.fewest_sites() == 0) return "";
  if (std::cmp_greater_equal(request.fewest_sites(), request.sites_size()))
    return "no, it needs them all";
  return fmt::format("yes, it may go on with as few as {} of the {}", request.fewest_sites(),
                     request.sites_size());
}

}  // namespace

std::string RenderAuditEntry(const v1::AuditEntry& entry) {
  return Printable(Time(entry.time()) + "  job " + entry.job_id() + "  " + entry.event()) + "\n" +
         Details({{"submitter", entry.has_job() ? Who(entry.submitter()) : ""},
                  {"job", SettingsOf(entry.job())},
                  {"sites", All(entry.sites())},
                  {"peers", All(entry.peers())},
                  {"file", entry.file()},
                  {"digest", entry.digest()},
                  {"rows", entry.has_rows() ? Count(entry.rows()) : ""},
                  {"values", All(entry.values())},
                  {"outcome", entry.outcome()},
                  {"by", entry.by()},
                  {"detail", entry.detail()}});
}

std::string RenderRequest(const v1::ApprovalRequest& request) {
  const v1::Job& job = request.job();
  return Printable("Job " + request.job_id()) + "\n" +
         Details({{"submitter", Who(request.submitter())},
                  {"asks for",
                   job.describe() ? "a description of the columns" : "a " + job.model() + " model"},
                  {"columns", !job.formula().empty() ? job.formula()
                              : job.drop().empty()   ? "all"
                                                     : "all but " + All(job.drop())},
                  {"rows", job.where().empty() ? "all" : job.where()},
                  {"of the file", request.file()},
                  {"with the sites", All(request.sites())},
                  {"without some", WithoutSome(request)},
                  {"what leaves", All(request.values())},
                  {"all settings", SettingsOf(job)}});
}

}  // namespace esdacd
