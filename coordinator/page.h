// The dashboard's files, built into the program, and the same view as one file.
#pragma once

#include <string>
#include <string_view>

#include "esdacd/v1/coordinator.pb.h"

namespace esdacd {

extern const std::string_view kPageHtml;
extern const std::string_view kPageStyle;
extern const std::string_view kPageScript;

// A self-contained HTML page about a job that has ended.
std::string RenderReport(const v1::JobStatus& status, const v1::History& history,
                         const v1::Outcome& outcome);

}  // namespace esdacd
