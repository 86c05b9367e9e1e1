#include "coordinator/routes.h"

#include <fmt/core.h>

#include "common/base/json.h"
#include "common/base/text.h"
#include "common/service/exposition.h"
#include "coordinator/page.h"

namespace esdacd {
namespace {

constexpr uint32_t kJobsShown = 50;

void AddJob(Exposition& page, const v1::JobStatus& job) {
  const auto add = [&](const char* name, const char* help, auto value) {
    page.Add(name, help, {{"job_id", job.id()}}, static_cast<double>(value));
  };
  add("job_rounds_total", "Steps of the schedule.", job.rounds());
  add("job_updates_total", "Exchanges over an edge.", job.updates());
  add("job_awaited_nodes", "Nodes that the job waits for.", job.awaited_size());
  if (job.seconds_left() >= 0) add("job_remaining_seconds", "Time left.", job.seconds_left());
  if (job.has_latest()) {
    const v1::Sample& sample = job.latest();
    add("job_objective", "The pooled objective.", sample.objective());
    add("job_optimality_ratio", "Bound on the coefficients' relative error.", sample.optimality());
    add("job_disagreement", "Largest distance between neighbours.", sample.disagreement());
    add("job_measured_rate", "Fall of the log error in a round.", sample.measured_rate());
    add("job_predicted_rate", "The theory's rate in a round.", sample.predicted_rate());
  }
  for (const v1::NodeMetrics& node : job.nodes()) {
    if (!node.job_id().empty()) page.AddNode(node);
  }
}

HttpReply Scrape(Cluster& cluster, bool trusted) {
  Exposition page;
  const v1::NodeList nodes = cluster.Nodes();
  const auto connected = std::ranges::count_if(nodes.nodes(), &v1::NodeInfo::connected);
  page.Add("nodes", "Known nodes.", {{"state", "connected"}}, static_cast<double>(connected));
  page.Add("nodes", "Known nodes.", {{"state", "away"}},
           static_cast<double>(nodes.nodes_size() - connected));
  for (const v1::NodeInfo& node : nodes.nodes()) {
    if (trusted && node.certificate_expires() > 0)
      page.Add("node_certificate_expiry_timestamp_seconds", "When a node's certificate expires.",
               {{"node", node.name()}}, node.certificate_expires());
  }
  const v1::JobList jobs = cluster.Jobs(0);
  for (int state = v1::JobStatus::QUEUED; state <= v1::JobStatus::State_MAX; ++state) {
    page.Add("jobs", "Jobs among the latest 1000.",
             {{"state", absl::AsciiStrToLower(v1::JobStatus::State_Name(state))}},
             static_cast<double>(std::ranges::count(jobs.jobs(), state, &v1::JobStatus::state)));
  }
  // Only the running jobs and the newest have series, which bounds their number.
  for (const v1::JobStatus& job : jobs.jobs()) {
    if (trusted && (job.state() == v1::JobStatus::RUNNING || &job == &jobs.jobs(0))) {
      AddJob(page, cluster.Status(job.id()));
    }
  }
  return page.Reply();
}

std::string State(Cluster& cluster, const std::string& wanted) {
  const v1::JobList jobs = cluster.Jobs(kJobsShown);
  v1::MetricsRequest request;
  request.set_id(wanted.empty() && jobs.jobs_size() > 0 ? jobs.jobs(0).id() : wanted);
  const bool any = !request.id().empty();
  // The status comes first, so that an ended job never shows a history from before its end.
  const std::string status = any ? ToJson(cluster.Status(request.id()), false) : "null";
  return fmt::format(R"({{"jobs":{},"nodes":{},"status":{},"history":{}}})", ToJson(jobs, false),
                     ToJson(cluster.Nodes(), false), status,
                     any ? ToJson(cluster.History(request), false) : "null");
}

std::string Model(Cluster& cluster, const std::string& id) {
  const v1::JobStatus status = cluster.Status(id);
  const bool follows = status.job().live() && status.state() == v1::JobStatus::RUNNING;
  if (!follows && status.state() != v1::JobStatus::DONE)
    throw Cluster::NoSuchJob("the job has no model");
  std::string model = ToJson(follows ? cluster.Estimate(id).model() : cluster.Outcome(id).model());
  cluster.reads().NoteFollowing(id, "(over HTTP)", follows ? "estimates" : "the result");
  return model;
}

}  // namespace

HttpRoutes CoordinatorRoutes(Cluster& cluster) {
  const auto asset = [](const char* type, std::string_view body) {
    return [=](const HttpRequest&) { return HttpReply{type, std::string(body)}; };
  };
  const auto api = [&cluster](std::string (*answer)(Cluster&, const std::string&)) {
    return [&cluster, answer](const HttpRequest& request) -> HttpReply {
      if (!request.trusted)
        return {"text/plain",
                "job details need the access token, from the coordinator's --http-token-file", 401};
      try {
        return {"application/json", answer(cluster, request.job)};
      } catch (const Cluster::NoSuchJob& error) {
        return {"text/plain", error.what(), 404};
      } catch (const Unavailable& error) {
        return {"text/plain", error.what(), 404};
      }
    };
  };
  return {
      {"/", asset("text/html", kPageHtml)},
      {"/style.css", asset("text/css", kPageStyle)},
      {"/app.js", asset("text/javascript", kPageScript)},
      {"/api/state", api(&State)},
      {"/api/model", api(&Model)},
      {"/metrics",
       [&cluster](const HttpRequest& request) { return Scrape(cluster, request.trusted); }},
  };
}

}  // namespace esdacd
