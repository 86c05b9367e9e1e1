#include "common/job/spec.h"

#include <absl/container/flat_hash_set.h>

#include <cmath>

#include "common/base/limits.h"
#include "common/job/release.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

// Also names the default in an empty field.
template <typename Value>
Value Choose(const Choices<Value>& choices, std::string* field) {
  const Value value = choices.Parse(*field);
  *field = choices.Name(value);
  return value;
}

void CheckAmount(std::string_view flag, double value) {
  if (!std::isfinite(value) || value < 0 || value > kMaxMagnitude) {
    Reject("--{} is {}; it must be a finite number, 0 or more", flag, value);
  }
}

}  // namespace

bool IsJobId(const std::string& id) {
  return !id.empty() && id.size() <= 64 && std::ranges::all_of(id, absl::ascii_isalnum);
}

Spec::Spec(v1::Job job) : job_(std::move(job)) {
  if (job_.format_version() > kJobFormatVersion) {
    Reject("the job has format version {}; this release reads up to {}", job_.format_version(),
           kJobFormatVersion);
  }
  CheckAllKnown(job_);
  job_.set_format_version(kJobFormatVersion);
  if (job_.has_graph() && job_.topology().empty())
    job_.set_topology(kTopologies.Name(Topology::kCustom));
  family_ = Choose(Families(), job_.mutable_model());
  missing_ = Choose(kMissingPolicies, job_.mutable_missing());
  topology_ = Choose(kTopologies, job_.mutable_topology());
  algorithm_ = Choose(kAlgorithms, job_.mutable_algorithm());
  if (gossips()) {
    job_.set_plain(true);
    if (job_.schedule().empty()) job_.set_schedule(kSchedules.Name(Draw::kEdges));
  }
  if (continuous() && job_.schedule().empty()) job_.set_schedule(kSchedules.Name(Draw::kShuffled));
  schedule_ = Choose(kSchedules, job_.mutable_schedule());
  on_node_loss_ = Choose(kLossPolicies, job_.mutable_on_node_loss());
  sampling_ = Choose(kSamplings, job_.mutable_sampling());
  if (job_.dataset().empty()) job_.set_dataset("default");
  if (!job_.has_l2()) job_.set_l2(1);
  if (!job_.has_seed()) job_.set_seed(1);
  if (!job_.has_tolerance()) job_.set_tolerance(1e-6);
  if (!job_.has_node_timeout()) job_.set_node_timeout(30);
  CheckName("--dataset", job_.dataset());
  CheckAmount("l2", job_.l2());
  CheckAmount("tolerance", job_.tolerance());
  CheckAmount("node-timeout", job_.node_timeout());
  CheckCombinations();
  CheckSites();
}

void Spec::CheckSites() const {
  absl::flat_hash_set<std::string> named;
  for (const std::string& site : job_.sites()) {
    CheckName("a name in --sites", site);
    if (!named.insert(site).second) Reject("--sites names {} twice", site);
  }
  for (const auto& [flag, least] :
       {std::pair("--expect-nodes", job_.expect_nodes()), {"--min-sites", job_.min_sites()}}) {
    if (least > kMaxNodes) Reject("{} may be at most {}", flag, kMaxNodes);
    if (!named.empty() && least > named.size())
      Reject("{} is {}, but --sites names only {}", flag, least, named.size());
  }
}

bool Spec::intercept() const { return family_->takes_intercept && !job_.no_intercept(); }

void Spec::CheckCombinations() const {
  const auto require = [&](bool asked, std::string_view complaint, bool (*suits)(const Traits&)) {
    if (asked && !suits(*family_)) Reject("{} --model {}", complaint, ModelsWith(suits));
  };
  require(gossips(), fmt::format("--algorithm {} only averages; use", job_.algorithm()),
          [](const Traits& model) { return model.target == Target::kNone; });
  if ((algorithm_ == Algorithm::kNewton || algorithm_ == Algorithm::kStaged) && job_.plain()) {
    Reject("--plain does not go with {}", job_.algorithm());
  }
  require(!job_.negative().empty(), "--negative needs",
          [](const Traits& model) { return model.target == Target::kTwoClasses; });
  require(!job_.offset().empty(), "--offset needs",
          [](const Traits& model) { return model.takes_offset; });
  if (!job_.target().empty() && family_->target == Target::kNone) {
    Reject("--model {} has no --target; leave columns out with --drop", job_.model());
  }
  if (job_.tolerance() == 0 && job_.max_updates() == 0) {
    Reject("--tolerance 0 never stops by itself; give --max-updates too");
  }
  if (job_.has_graph() != (topology_ == Topology::kCustom)) {
    Reject("a job has a graph if and only if its topology is custom");
  }
}

}  // namespace esdacd
