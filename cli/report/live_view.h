// Progress on a terminal.
#pragma once

#include <cstdio>
#include <string>

namespace esdacd {

// Redraws a block of text in place on a terminal. Elsewhere it draws nothing.
class LiveView {
 public:
  explicit LiveView(FILE* stream);
  ~LiveView() { Draw(""); }

  bool enabled() const { return enabled_; }
  // Each line of `text` ends in a newline.
  void Draw(const std::string& text);

 private:
  FILE* stream_;
  bool enabled_;
  size_t lines_ = 0;
};

}  // namespace esdacd
