// The wait before dialling again, which grows with each failure.
#pragma once

#include <absl/time/time.h>

#include <algorithm>

namespace esdacd {

class Backoff {
 public:
  // Counts a failure.
  absl::Duration Next() {
    return wait_ = std::min(absl::Seconds(1), wait_ * 2 + absl::Milliseconds(50));
  }
  bool has_failed() const { return wait_ > absl::ZeroDuration(); }

 private:
  absl::Duration wait_;
};

}  // namespace esdacd
