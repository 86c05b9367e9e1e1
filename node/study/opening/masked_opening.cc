#include "common/encode/agreement/census.h"
#include "common/encode/agreement/masked_census.h"
#include "common/job/masking.h"
#include "node/study/opening/opening.h"

namespace esdacd {

Task<v1::Agreement> AgreeUnderMasks(Opening& opening) {
  Tree& tree = opening.tree;
  Masks& masks = *tree.masks();
  v1::Survey& survey = opening.survey;
  opening.AddEarlyCensus();
  opening.ReleaseSurvey();
  // This rule shapes some of the numbers, and may be edited before a restart.
  const Settings& settings = opening.own.settings;
  const uint64_t fewest = settings.policy.min_level_rows;
  masks.Offer(settings.secret + (fewest > 1 ? fmt::format(" {}", fewest) : ""),
              opening.input.table.digest);
  survey.set_digest(masks.Pseudonym());
  if (survey.has_census()) *survey.mutable_census() = NamesOf(survey.census());
  // The keys travel beside the surveys, and so cost no hop.
  for (const int child : tree.children()) co_await masks.Accept(child);
  const std::optional<v1::Census> early = co_await opening.CollectSurveys();
  for (int link = 0; link < tree.channel().links(); ++link) co_await masks.Accept(link);
  if (early) *survey.mutable_census() = *early;
  co_await opening.SpreadSurvey();

  const v1::Census own = opening.OwnCensus();
  v1::Census names = survey.census();
  if (!survey.has_census()) {
    names = co_await tree.Collect(NamesOf(own), &MergeCensuses);
    co_await tree.Spread(names);
  }
  CheckEnoughToMask(opening.own.spec, names.sites_with_rows(), "sites with a usable row");
  masks.Bind(opening.Draft().SerializeAsString() + names.SerializeAsString());
  Vector numbers = NumbersOf(own, names);
  co_await tree.Sum(PartsOf(numbers));
  v1::Agreement agreement;
  if (tree.is_root()) agreement = opening.AgreeOn(WithNumbers(names, numbers));
  co_await tree.Spread(agreement);
  masks.Bind(agreement.SerializeAsString());
  opening.own.Try([&] { CheckBlendsIn(own, agreement, opening.own.spec); });
  co_return agreement;
}

}  // namespace esdacd
