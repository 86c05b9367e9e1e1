// The sites' first agreement: which columns are used, and which of them are categories.
#pragma once

#include "common/encode/frame.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

// Rejects a column of this site that cannot be fitted.
v1::Survey SurveyTable(const Frame& frame, const Spec& spec, const std::string& site);
// Rejects sites whose columns disagree. The first site in sorted order sets order and spelling.
void MergeSurveys(v1::Survey& into, v1::Survey other);
// The encoding without its levels, labels and means. `own` is any one site's frame.
v1::Encoding DraftEncoding(const v1::Survey& survey, const Spec& spec, const Frame& own);

}  // namespace esdacd
