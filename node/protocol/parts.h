// The numbers of a message, by name.
//
// A message is a struct that lists its members once, in their order on the wire. Its size follows
// from theirs, so a receiver starts from a message of the right shape.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "common/math/algebra.h"

namespace esdacd {

// A view of one member.
struct Part {
  Part(double& number) : values(&number, 1) {}
  Part(Vector& vector) : values(vector.data(), vector.size()) {}

  std::span<double> values;
  // In a sum over the sites, whether the greatest value is taken instead.
  bool greatest = false;
  // Whether six digits will do. The sender's own numbers are then cut to those too.
  bool coarse = false;
};
using Parts = std::vector<Part>;

inline Part Greatest(Part part) {
  part.greatest = true;
  return part;
}

inline Part CoarseIf(bool coarse, Part part) {
  part.coarse = coarse;
  return part;
}

// For a message that is just these variables.
template <typename... Members>
Parts PartsOf(Members&&... members) {
  return {Part(members)...};
}

// These two make one message of several, one after the other.
template <typename... More>
Parts Joined(Parts first, const More&... more) {
  (first.insert(first.end(), more.begin(), more.end()), ...);
  return first;
}
template <typename Messages>
Parts PartsOfAll(Messages& messages) {
  Parts all;
  for (auto& message : messages) {
    if constexpr (std::is_constructible_v<Part, decltype(message)>) {
      all.emplace_back(message);
    } else {
      std::ranges::copy(message.parts(), std::back_inserter(all));
    }
  }
  return all;
}

Index SizeOf(const Parts& parts);
Vector Pack(const Parts& parts);
// These read SizeOf(into) numbers.
void Unpack(const double* from, const Parts& into);
void Accumulate(const double* from, const Parts& into);

}  // namespace esdacd
