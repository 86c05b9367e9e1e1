#include "node/solver/opening.h"

#include "common/base/error.h"
#include "common/encode/agreement.h"
#include "common/encode/early_census.h"
#include "common/encode/survey.h"

namespace esdacd {

Task<v1::Agreement> AgreeOnColumns(Tree& tree, const Frame& frame, const OwnSite& own) {
  Channel& channel = tree.channel();
  const Spec& spec = channel.network().spec;
  const std::string& site = channel.name();
  v1::Survey survey = own.Try([&] { return SurveyTable(frame, spec, site); });
  if (!own.settings().allow_newton) survey.set_keeps_curvature(site);
  if (!channel.network().first_release()) {
    AddEarlyCensus(survey, frame, spec,
                   [&](const v1::Encoding& draft) { return own.TakeCensus(frame, draft); });
  } else if (survey.proportions()) {
    Reject(
        "site {}: the target holds proportions, which a site with release 1.0.0 cannot fit; "
        "upgrade it",
        site);
  }
  own.Release(frame.table,
              survey.has_census() ? std::optional(survey.census().rows()) : std::nullopt);
  std::vector<uint64_t> digests;
  const auto merge = [&](v1::Survey& into, const v1::Survey& other) {
    digests.push_back(other.digest());
    MergeEarly(into, other);
  };
  survey = co_await tree.Collect(survey, merge);
  const uint64_t digest = survey.digest();
  const auto draft = [&] { return DraftEncoding(survey, spec, frame); };
  const auto agree = [&](const v1::Census& census) {
    v1::Agreement agreement = Agree(draft(), census, spec);
    agreement.set_lineage(digest);
    agreement.set_keeps_curvature(survey.keeps_curvature());
    return agreement;
  };
  if (tree.is_root() && survey.has_census()) {
    if (const auto census = ExtractEarlyCensus(survey, draft()))
      *survey.mutable_agreement() = agree(*census);
  }
  // Each child is told back its digest. If the answer is a replay from before a restart, and a file
  // has changed since, the two differ.
  co_await tree.Inherit(survey);
  if (survey.digest() != digest) {
    Reject("site {}: its file{} changed while the job ran; submit the job again", site,
           digests.empty() ? "" : ", or that of a site beyond it,");
  }
  for (size_t i = 0; i < digests.size(); ++i) {
    survey.set_digest(digests[i]);
    tree.SendRecord(tree.children()[i], survey);
  }

  v1::Agreement agreement = survey.agreement();
  if (!survey.has_agreement()) {
    co_await channel.Yield();
    const v1::Encoding pooled = draft();
    v1::Census census = own.Try([&] { return own.TakeCensus(frame, pooled); });
    own.Release(frame.table, census.rows());
    if (channel.network().first_release()) census.clear_profile();
    census = co_await tree.Collect(census, &MergeCensuses);
    if (tree.is_root()) agreement = agree(census);
    co_await tree.Inherit(agreement);
    for (const int child : tree.children()) tree.SendRecord(child, agreement);
  }
  channel.set_lineage(agreement.lineage());
  co_await channel.Yield();
  co_return agreement;
}

}  // namespace esdacd
