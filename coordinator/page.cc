#include "coordinator/page.h"

#include <absl/strings/str_replace.h>
#include <fmt/core.h>

#include "common/base/json.h"

namespace esdacd {

std::string RenderReport(const v1::JobStatus& status, const v1::History& history,
                         const v1::Outcome& outcome) {
  const std::string scripts = fmt::format(
      R"(<script id="report" type="application/json">{{"status":{},"history":{},"model":{}}})"
      "</script><script>{}</script>",
      ToJson(status, false), ToJson(history, false),
      outcome.has_model() ? ToJson(outcome.model(), false) : "null", kPageScript);
  return absl::StrReplaceAll(std::string(kPageHtml),
                             {{R"(<link rel="stylesheet" href="style.css">)",
                               fmt::format("<style>{}</style>", kPageStyle)},
                              {R"(<script src="app.js"></script>)", scripts}});
}

}  // namespace esdacd
