// The sites' first agreement: which columns are used, and which of them are categories.
#pragma once

#include "common/job/spec.h"
#include "common/read/table.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

// Checks the job against one site's table.
v1::Survey SurveyTable(const Table& table, const Spec& spec, const std::string& site);
// Rejects sites whose columns disagree. The first site in sorted order sets order and spelling.
void MergeSurveys(v1::Survey& into, v1::Survey other);
// The encoding without its levels, labels and means. `target` is from TargetName.
v1::Encoding DraftEncoding(const v1::Survey& survey, const Spec& spec, const std::string& target);

}  // namespace esdacd
