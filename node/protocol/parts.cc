#include "node/protocol/parts.h"

#include <algorithm>

namespace esdacd {

Index SizeOf(const Parts& parts) {
  Index size = 0;
  for (const Part& part : parts) size += std::ssize(part.values);
  return size;
}

Vector Pack(const Parts& parts) {
  Vector packed(SizeOf(parts));
  double* to = packed.data();
  for (const Part& part : parts) to = std::ranges::copy(part.values, to).out;
  return packed;
}

void Unpack(const double* from, const Parts& into) {
  for (const Part& part : into)
    from = std::ranges::copy_n(from, std::ssize(part.values), part.values.begin()).in;
}

void Accumulate(const double* from, const Parts& into) {
  for (const Part& part : into) {
    for (double& value : part.values) {
      value = part.greatest ? std::max(value, *from) : value + *from;
      ++from;
    }
  }
}

}  // namespace esdacd
