// How the sites come to agree on their columns, before any fitting.
//
// A survey tells which columns they have, and a census which levels and sums. The census travels
// with the survey if all sites would encode their columns alike, and else in a second pass.
#pragma once

#include "node/protocol/tree.h"
#include "node/study/own_site.h"

namespace esdacd {

// The steps that all the ways to an agreement share, in their order.
struct Opening {
  // Surveys the site's own table.
  Opening(Tree& sites, const JobTable& table, const OwnSite& site);

  void AddEarlyCensus();
  void ReleaseSurvey() const;
  // On the root, returns the early census if it stands.
  Task<std::optional<v1::Census>> CollectSurveys();
  Task<> SpreadSurvey();
  v1::Encoding Draft() const;
  v1::Census OwnCensus() const;
  v1::Agreement AgreeOn(const v1::Census& pooled) const;

  Tree& tree;
  const JobTable& input;
  const OwnSite own;
  v1::Survey survey;
  // Of the files of this site and those beyond it, and the same for each child.
  uint64_t digest = 0;
  std::vector<uint64_t> child_digests;
};

Task<v1::Agreement> AgreeOpenly(Opening& opening);
// The census's names travel as they are, and its numbers as a masked sum.
Task<v1::Agreement> AgreeUnderMasks(Opening& opening);

}  // namespace esdacd
