// Keeps a job's history of samples ordered and bounded.
#pragma once

#include <algorithm>
#include <vector>

#include "common/base/limits.h"
#include "esdacd/v1/metrics.pb.h"

namespace esdacd {

// Ignores a sample that is not newer than the last, as after a rollback. A full history keeps the
// newest sample, and every 2nd, 4th, ... from the first.
inline void AddSample(std::vector<v1::Sample>& history, const v1::Sample& sample) {
  const auto place = [](const v1::Sample& of) { return std::pair(of.attempt(), of.index()); };
  if (!history.empty() && place(sample) <= place(history.back())) return;
  for (uint64_t stride = 2; history.size() >= kMaxSamples; stride *= 2) {
    std::erase_if(history, [&](const v1::Sample& old) {
      return stride == 0 || (old.index() - 1) % stride != 0;
    });
  }
  history.push_back(sample);
}

}  // namespace esdacd
