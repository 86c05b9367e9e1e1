// Counter-based random numbers: the same on every machine, and addressable without state.
#pragma once

#include <Random123/philox.h>

#include <cmath>
#include <cstdint>
#include <numbers>
#include <utility>
#include <vector>

namespace esdacd {

// Keeps the uses of one seed independent.
enum class Purpose : uint8_t { kSchedule, kSplit, kData, kGraph, kDelay, kProbe, kFaults };

inline uint64_t RandomBits(uint64_t seed, Purpose purpose, uint64_t stream, uint64_t counter) {
  const philox2x64_ctr_t position = {{counter, (stream << 8) | static_cast<uint64_t>(purpose)}};
  return philox2x64(position, philox2x64_key_t{{seed}}).v[0];
}

// Maps random bits to [0, bound).
inline uint64_t ScaleBits(uint64_t bits, uint64_t bound) {
  return static_cast<uint64_t>((static_cast<__uint128_t>(bits) * bound) >> 64);
}

class Random {
 public:
  Random(uint64_t seed, Purpose purpose, uint64_t stream = 0, uint64_t counter = 0)
      : seed_(seed), purpose_(purpose), stream_(stream), counter_(counter) {}

  uint64_t Bits() { return RandomBits(seed_, purpose_, stream_, counter_++); }
  uint64_t Below(uint64_t bound) { return ScaleBits(Bits(), bound); }
  // In (0, 1).
  double Uniform() { return (static_cast<double>(Bits() >> 12) + 0.5) * 0x1p-52; }
  double Exponential() { return -std::log(Uniform()); }
  double Normal() {
    const double radius = std::sqrt(2 * Exponential());
    return radius * std::cos(2 * std::numbers::pi * Uniform());
  }
  template <typename T>
  void Shuffle(std::vector<T>& items) {
    for (size_t i = items.size(); i > 1; --i) std::swap(items[i - 1], items[Below(i)]);
  }

 private:
  uint64_t seed_;
  Purpose purpose_;
  uint64_t stream_;
  uint64_t counter_;
};

}  // namespace esdacd
