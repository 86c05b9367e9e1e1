#include "node/study/opening/opening.h"

#include "common/encode/agreement/agreement.h"
#include "common/encode/agreement/draft.h"
#include "common/encode/agreement/early_census.h"
#include "common/encode/agreement/survey.h"

namespace esdacd {

Opening::Opening(Tree& sites, const JobTable& table, const OwnSite& site)
    : tree(sites), input(table), own(site), survey(own.Try([&] {
        return SurveyTable(input, own.spec, own.name(), own.settings.policy.HidesLines());
      })) {
  if (!own.settings.allow_newton) survey.set_keeps_curvature(own.name());
}

void Opening::AddEarlyCensus() {
  esdacd::AddEarlyCensus(survey, input, own.spec,
                         [&](const v1::Encoding& draft) { return own.TakeCensus(input, draft); });
}

void Opening::ReleaseSurvey() const {
  own.Release(input.table,
              survey.has_census() ? std::optional(survey.census().rows()) : std::nullopt);
}

Task<std::optional<v1::Census>> Opening::CollectSurveys() {
  const auto merge = [&](v1::Survey& into, const v1::Survey& other) {
    child_digests.push_back(other.digest());
    MergeEarly(into, other);
  };
  survey = co_await tree.Collect(survey, merge);
  digest = survey.digest();
  if (!tree.is_root() || !survey.has_census()) co_return std::nullopt;
  co_return ExtractEarlyCensus(survey, Draft());
}

// Each child is told back its digest. If the answer is a replay from before a restart, and a file
// has changed since, the two differ.
Task<> Opening::SpreadSurvey() {
  co_await tree.Inherit(survey);
  if (survey.digest() != digest) {
    Reject("site {}: its file{}{} changed while the job ran; submit the job again", own.name(),
           tree.masks() != nullptr ? ", key or policy" : "",
           child_digests.empty() ? "" : ", or that of a site beyond it,");
  }
  for (size_t i = 0; i < child_digests.size(); ++i) {
    survey.set_digest(child_digests[i]);
    tree.SendRecord(tree.children()[i], survey);
  }
  // The children should not have to wait for this site's census.
  if (!survey.has_agreement()) co_await own.channel.Yield();
}

v1::Encoding Opening::Draft() const { return DraftEncoding(survey, own.spec, input); }

v1::Census Opening::OwnCensus() const {
  const v1::Encoding draft = Draft();
  v1::Census census = own.Try([&] { return own.TakeCensus(input, draft); });
  own.Release(input.table, census.rows());
  return census;
}

v1::Agreement Opening::AgreeOn(const v1::Census& pooled) const {
  v1::Agreement agreement = Agree(Draft(), pooled, own.spec);
  agreement.set_lineage(digest);
  agreement.set_keeps_curvature(survey.keeps_curvature());
  return agreement;
}

Task<v1::Agreement> AgreeOpenly(Opening& opening) {
  opening.AddEarlyCensus();
  opening.ReleaseSurvey();
  const std::optional<v1::Census> early = co_await opening.CollectSurveys();
  if (early) *opening.survey.mutable_agreement() = opening.AgreeOn(*early);
  co_await opening.SpreadSurvey();
  if (opening.survey.has_agreement()) co_return opening.survey.agreement();
  const v1::Census census = co_await opening.tree.Collect(opening.OwnCensus(), &MergeCensuses);
  v1::Agreement agreement;
  if (opening.tree.is_root()) agreement = opening.AgreeOn(census);
  co_await opening.tree.Spread(agreement);
  co_return agreement;
}

}  // namespace esdacd
