// Chooses the sites of a job, and plans it in terms that all of them understand.
#pragma once

#include "common/job/spec.h"
#include "esdacd/v1/coordinator.pb.h"

namespace esdacd {

struct SiteChoice {
  // In sorted order.
  std::vector<v1::NodeInfo> sites;
  // Why they are not enough to start; empty if they are.
  std::string lack;
  std::vector<std::string> warnings;

  std::vector<std::string> Names() const;
  uint32_t Connected() const;
};

// Rejects a new job that no known node could run, unless it says to wait for nodes.
void CheckSitesExist(const v1::Job& job, const v1::NodeList& known);
SiteChoice ChooseSites(const v1::Job& job, const v1::NodeList& known);
// Rejects a job that some site's release cannot run, naming the site.
v1::Plan PlanFor(const Spec& spec, const SiteChoice& choice);
// The next attempt of a live job. Rejects a change that cannot be made.
v1::Plan PlanChange(const Spec& spec, const v1::Plan& plan, const v1::SiteChange& change,
                    const v1::NodeList& known);

}  // namespace esdacd
