#include "node/fit/programs.h"

#include "common/job/compatibility.h"

namespace esdacd {

ProgramMaker ProgramAt(SiteHost& host, const Spec& spec, const Settings& settings) {
  return [&](Channel& channel) {
    const SiteContext site{channel, host, spec, settings};
    if (spec.of_functions()) return MakeMinimisation(site);
    if (spec.job().describe()) return MakeDescribing(site);
    return channel.network().plan.revision() == kFirstRevision ? MakeFirstRelease(site)
                                                               : MakeStudy(site);
  };
}

std::unique_ptr<Subject> SubjectAt(const LiveContext& site) {
  return site.spec.of_functions() ? FollowFunction(site) : FollowRows(site);
}

}  // namespace esdacd
