#include "common/job/compatibility.h"

#include <absl/strings/str_replace.h>

#include "common/job/spec.h"

namespace esdacd {
namespace {

v1::Release MakeRelease(const char* version, uint32_t revision, int last_job_field) {
  v1::Release release;
  release.set_version(version);
  release.set_revision(revision);
  release.set_last_job_field(last_job_field);
  return release;
}

void CheckKnown(const google::protobuf::Message& message) {
  const google::protobuf::UnknownFieldSet& unknown =
      message.GetReflection()->GetUnknownFields(message);
  if (unknown.empty()) return;
  Reject("the job has a setting (field {} of {}) that release {} does not know; upgrade it",
         unknown.field(0).number(), message.GetDescriptor()->name(), ThisRelease().version());
}

}  // namespace

const v1::Release& ThisRelease() {
  // Fields are added at the end.
  const google::protobuf::Descriptor& job = *v1::Job::descriptor();
  static const v1::Release release =
      MakeRelease(ESDACD_VERSION, kPlanRevision, job.field(job.field_count() - 1)->number());
  return release;
}

v1::Release ReleaseOf(const v1::Release& told) {
  return told.version().empty() ? MakeRelease("1.0.0", 0, v1::Job::kCheckpointRoundsFieldNumber)
                                : told;
}

std::vector<std::string> UnknownTo(const v1::Release& release, const v1::Job& job) {
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  v1::Job::GetReflection()->ListFields(job, &fields);
  std::vector<std::string> flags;
  for (const auto* field : fields) {
    if (static_cast<uint32_t>(field->number()) > release.last_job_field())
      flags.push_back("--" + absl::StrReplaceAll(field->name(), {{"_", "-"}}));
  }
  // New values of old settings.
  if (release.revision() >= kPlanRevision) return flags;
  const Spec spec(job);
  if (release.revision() <= kSecondRevision && spec.of_functions())
    flags.push_back("--model " + job.model());
  if (release.revision() <= kSecondRevision && spec.schedule() == Draw::kAll)
    flags.push_back("--schedule " + job.schedule());
  if (release.revision() < spec.algorithm().since_revision)
    flags.push_back("--algorithm " + job.algorithm());
  return flags;
}

void CheckAllKnown(const v1::Job& job) {
  CheckKnown(job);
  CheckKnown(job.graph());
  for (const v1::Link& link : job.graph().links()) CheckKnown(link);
}

v1::Job ForFirstRelease(v1::Job job) {
  // Its default fit is the staged one.
  if (job.algorithm() == AlgorithmOf(Engine::kStaged).name)
    job.set_algorithm(std::string(AlgorithmOf(Engine::kContinuous).name));
  if (kSchedules.Find(job.schedule()) == Draw::kShuffled)
    job.set_schedule(kSchedules.Name(Draw::kMatchings));
  return job;
}

}  // namespace esdacd
