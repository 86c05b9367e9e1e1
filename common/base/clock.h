// The two clocks. Only durations on one machine are ever compared.
#pragma once

#include <absl/time/clock.h>
#include <absl/time/time.h>

#include <chrono>

namespace esdacd {

// Since some fixed moment. Unlike absl::Now, it does not jump when the machine's clock is set.
inline absl::Duration SteadyTime() {
  return absl::FromChrono(std::chrono::steady_clock::now().time_since_epoch());
}
inline double SecondsSince(absl::Duration steady) {
  return absl::ToDoubleSeconds(SteadyTime() - steady);
}
// In seconds, for display.
inline double UnixTime() { return absl::ToDoubleSeconds(absl::Now() - absl::UnixEpoch()); }

}  // namespace esdacd
