// What a node runs for a job.
#pragma once

#include "node/fit/site_host.h"
#include "node/live/subject.h"

namespace esdacd {

// All three must outlive the programs.
ProgramMaker ProgramAt(SiteHost& host, const Spec& spec, const Settings& settings);

// What a live job follows at this site, once its opening is over.
std::unique_ptr<Subject> SubjectAt(const LiveContext& site);

// They choose among these. Each is in its own room.
std::unique_ptr<Program> MakeStudy(const SiteContext& site);
std::unique_ptr<Program> MakeMinimisation(const SiteContext& site);
std::unique_ptr<Program> MakeDescribing(const SiteContext& site);
std::unique_ptr<Program> MakeFirstRelease(const SiteContext& site);
std::unique_ptr<Subject> FollowRows(const LiveContext& site);
std::unique_ptr<Subject> FollowFunction(const LiveContext& site);

}  // namespace esdacd
