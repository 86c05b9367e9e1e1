// The sites' first agreement: which columns are used, and which of them are categories.
#pragma once

#include "common/encode/job_table.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

// Rejects a column of this site that cannot be fitted. With `hide_lines`, the survey names none.
v1::Survey SurveyTable(const JobTable& input, const Spec& spec, const std::string& site,
                       bool hide_lines = false);
// Rejects sites whose columns disagree. The first site in sorted order sets order and spelling.
void MergeSurveys(v1::Survey& into, v1::Survey other);

}  // namespace esdacd
