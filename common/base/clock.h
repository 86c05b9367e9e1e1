// Times in seconds. Only durations on one machine are ever compared.
#pragma once

#include <chrono>

namespace esdacd {

using Seconds = std::chrono::duration<double>;

inline double SteadyTime() {
  return Seconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}
// For display.
inline double UnixTime() {
  return Seconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

}  // namespace esdacd
