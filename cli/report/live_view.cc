#include "cli/report/live_view.h"

#include <absl/strings/str_join.h>
#include <absl/strings/str_split.h>
#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <vector>

namespace esdacd {

LiveView::LiveView(FILE* stream) : stream_(stream), enabled_(isatty(fileno(stream)) != 0) {}

void LiveView::Draw(const std::string& text) {
  if (!enabled_ || (lines_ == 0 && text.empty())) return;
  winsize size{};
  ioctl(fileno(stream_), TIOCGWINSZ, &size);
  std::vector<std::string> lines = absl::StrSplit(text, '\n');
  lines.resize(std::min<size_t>(lines.size() - 1, size.ws_row > 1 ? size.ws_row - 1 : 24));
  for (std::string& line : lines) line += '\n';
  // Up over the last drawing, erase, and draw with wrapping off so that lines can be counted.
  const std::string up = lines_ > 0 ? fmt::format("\x1b[{}A", lines_) : "";
  std::fputs(fmt::format("{}\r\x1b[J\x1b[?7l{}\x1b[?7h", up, absl::StrJoin(lines, "")).c_str(),
             stream_);
  std::fflush(stream_);
  lines_ = lines.size();
}

}  // namespace esdacd
