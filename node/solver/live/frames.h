// Between the numbers in a live fit's frames and vectors.
#pragma once

#include "common/math/algebra.h"
#include "esdacd/v1/live.pb.h"

namespace esdacd::live {

using Numbers = google::protobuf::RepeatedField<double>;

inline Vector::ConstMapType AsVector(const Numbers& numbers) {
  return Vector::Map(numbers.data(), numbers.size());
}
inline Numbers AsNumbers(const Vector& vector) {
  return {vector.data(), vector.data() + vector.size()};
}

// The same state for a problem with more unknowns, where the former have these `places`.
v1::LiveState Widened(v1::LiveState state, const std::vector<Index>& places, Index dimension);

// Whether all that a frame holds is finite, and fits a problem of this size.
bool WellFormed(const v1::LiveFrame& frame, Index dimension, int sites);
bool WellFormed(const v1::LiveState& state, Index dimension);

}  // namespace esdacd::live
