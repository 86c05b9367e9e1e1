#include "coordinator/site_choice.h"

#include "common/base/suggestion.h"
#include "common/base/text.h"
#include "common/graph/planner.h"
#include "common/graph/topology.h"
#include "common/job/compatibility.h"

namespace esdacd {
namespace {

bool Offers(const v1::NodeInfo& node, const v1::Job& job) {
  return std::ranges::count(node.datasets(), job.dataset()) > 0;
}

// Those in --sites that no known node with the dataset is named.
std::vector<std::string> Strangers(const v1::Job& job, const v1::NodeList& known) {
  std::vector<std::string> names(job.sites().begin(), job.sites().end());
  for (const v1::NodeInfo& node : known.nodes()) {
    if (Offers(node, job)) std::erase(names, node.name());
  }
  return names;
}

}  // namespace

std::vector<std::string> SiteChoice::Names() const {
  std::vector<std::string> names;
  names.reserve(sites.size());
  for (const v1::NodeInfo& site : sites) names.push_back(site.name());
  return names;
}

uint32_t SiteChoice::Connected() const {
  return std::ranges::count_if(sites, &v1::NodeInfo::connected);
}

void CheckSitesExist(const v1::Job& job, const v1::NodeList& known) {
  if (job.expect_nodes() > 0) return;
  if (std::ranges::none_of(known.nodes(),
                           [&](const v1::NodeInfo& node) { return Offers(node, job); })) {
    std::vector<std::string> offered;
    for (const v1::NodeInfo& node : known.nodes())
      offered.insert(offered.end(), node.datasets().begin(), node.datasets().end());
    Reject("no node offers the dataset '{}'; see `esdacd nodes`, or wait with --expect-nodes{}",
           job.dataset(), Suggestion(job.dataset(), offered));
  }
  if (const std::vector<std::string> strangers = Strangers(job, known); !strangers.empty()) {
    Reject(
        "--sites: no node named {} offers the dataset '{}'; see `esdacd nodes`, or wait with "
        "--expect-nodes",
        Join(strangers), job.dataset());
  }
}

SiteChoice ChooseSites(const v1::Job& job, const v1::NodeList& known) {
  SiteChoice choice;
  std::vector<std::string> left_out;
  for (const v1::NodeInfo& node : known.nodes()) {
    if (!job.sites().empty() && std::ranges::count(job.sites(), node.name()) == 0) continue;
    if (!Offers(node, job)) {
      left_out.push_back(fmt::format("{} (it offers [{}], not '{}')", node.name(),
                                     Join(node.datasets()), job.dataset()));
    } else if (job.expect_nodes() > 0 && !node.connected()) {
      left_out.push_back(node.name() + " (away)");
    } else {
      choice.sites.push_back(node);
    }
  }
  for (const std::string& name : job.sites()) {
    if (std::ranges::count(known.nodes(), name, &v1::NodeInfo::name) == 0)
      left_out.push_back(name + " (not known)");
  }
  const uint32_t needed = std::max({1U, job.expect_nodes(), job.min_sites()});
  if (choice.sites.size() < needed) {
    choice.lack = fmt::format("waiting for nodes: {} of {} offer the dataset '{}'{}",
                              choice.sites.size(), needed, job.dataset(),
                              left_out.empty() ? "" : "; not counted: " + Join(left_out));
  } else if (choice.Connected() < job.min_sites()) {
    choice.lack = fmt::format("waiting for nodes: {} are connected, and --min-sites is {}",
                              choice.Connected(), job.min_sites());
  } else if (!left_out.empty()) {
    choice.warnings.push_back(
        fmt::format("these sites are left out: {}; if that is meant, name the others with --sites",
                    Join(left_out)));
  }
  return choice;
}

v1::Plan PlanFor(const Spec& spec, const SiteChoice& choice) {
  // These two are the coordinator's business alone.
  v1::Job for_nodes = spec.job();
  for_nodes.clear_sites();
  for_nodes.clear_min_sites();
  uint32_t revision = kPlanRevision;
  std::vector<std::string> behind;
  for (const v1::NodeInfo& site : choice.sites) {
    const v1::Release release = ReleaseOf(site.release());
    if (const std::vector<std::string> unknown = UnknownTo(release, for_nodes); !unknown.empty()) {
      Reject("site {} runs release {}, which does not know {}; upgrade it", site.name(),
             release.version(), Join(unknown));
    }
    revision = std::min(revision, release.revision());
    if (release.revision() == 0) behind.push_back(site.name());
  }
  const Spec planned = behind.empty() ? spec : Spec(ForFirstRelease(spec.job()));
  v1::Plan plan = MakePlan(planned, BuildGraph(planned, choice.Names()), revision);
  plan.mutable_warnings()->Add(choice.warnings.begin(), choice.warnings.end());
  if (!behind.empty() &&
      (spec.algorithm().engine == Engine::kContinuous || spec.schedule() != planned.schedule())) {
    plan.add_warnings(
        fmt::format("the job is fitted by the methods of release 1.0.0, which these sites run: {}; "
                    "upgrade them",
                    Join(behind)));
  }
  return plan;
}

v1::Plan PlanChange(const Spec& spec, const v1::Plan& plan, const v1::SiteChange& change,
                    const v1::NodeList& known) {
  std::vector<std::string> names;
  for (const v1::Member& member : plan.members()) names.push_back(member.name());
  for (const std::string& name : change.remove()) {
    if (std::erase(names, name) == 0)
      Reject("--remove: the job has no site {}{}", name, Suggestion(name, names));
  }
  for (const std::string& name : change.add()) {
    const auto node = std::ranges::find(known.nodes(), name, &v1::NodeInfo::name);
    if (node == known.nodes().end() || !Offers(*node, spec.job()))
      Reject("--add: no node named {} offers the dataset '{}'; start it, and see `esdacd nodes`",
             name, spec.job().dataset());
    if (std::ranges::count(names, name) > 0) Reject("--add: the job has the site {} already", name);
    names.push_back(name);
  }
  if (const uint32_t least = std::max(1U, spec.job().min_sites()); names.size() < least)
    Reject("that would leave {} sites, and the job needs {}", names.size(), least);
  std::ranges::sort(names, NaturalLess);
  v1::Job job = spec.job();
  job.mutable_sites()->Assign(names.begin(), names.end());
  job.clear_expect_nodes();
  SiteChoice choice;
  for (const std::string& name : names) {
    const auto node = std::ranges::find(known.nodes(), name, &v1::NodeInfo::name);
    v1::NodeInfo& site = choice.sites.emplace_back();
    // A member that `esdacd nodes --forget` has taken off the list.
    site.set_name(name);
    *site.mutable_release() = node != known.nodes().end() ? node->release() : ThisRelease();
  }
  v1::Plan next = PlanFor(Spec(job), choice);
  // An approval is for the job as it was submitted.
  *next.mutable_job() = plan.job();
  next.set_attempt(plan.attempt() + 1);
  next.set_setup(plan.setup());
  return next;
}

}  // namespace esdacd
