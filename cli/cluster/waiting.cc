#include "cli/cluster/waiting.h"

#include <fmt/core.h>

#include "cli/report/live_view.h"
#include "cli/report/status_text.h"
#include "common/base/text.h"

namespace esdacd {

v1::Outcome AwaitInView(Client& client, const std::string& id) {
  LiveView view(stderr);
  // In a log, a job that cannot go on would look like one that is slow.
  std::string told;
  bool first = true;
  const auto on_wait = [&](const v1::JobStatus& status) {
    if (std::exchange(first, false) && status.job().live() && status.ended() == 0)
      fmt::print(stderr, "note: a live job does not end; `esdacd estimate` gives its model\n");
    view.Draw(RenderProgress(status));
    std::string trouble = status.detail();
    std::erase_if(trouble, absl::ascii_isdigit);
    if (view.enabled() || trouble.empty() || std::exchange(told, trouble) == trouble) return;
    fmt::print(stderr, "note: {}\n", Printable(status.detail()));
  };
  v1::Outcome outcome = client.Await(id, on_wait);
  view.Draw("");
  return outcome;
}

}  // namespace esdacd
