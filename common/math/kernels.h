// The inner loops, compiled for several instruction sets and chosen when the program starts.
// Their order of summation does not depend on addresses, so a replay gives the same bits.
#pragma once

#include <cstddef>

namespace esdacd {

double Dot(const double* a, const double* b, ptrdiff_t n);
// y += factor * x
void AddScaled(double factor, const double* x, double* y, ptrdiff_t n);
// y += factor * x * x
void AddScaledSquares(double factor, const double* x, double* y, ptrdiff_t n);

inline constexpr ptrdiff_t kGramPadding = 8;
// A good number of rows for one call.
inline constexpr ptrdiff_t kGramBatch = 48;
constexpr ptrdiff_t GramPadded(ptrdiff_t width) {
  return (width + kGramPadding - 1) / kGramPadding * kGramPadding;
}
// out[i * stride + j] += sum over r of left[r * width + i] * right[r * width + j], at least for all
// j >= i. `width` is a multiple of kGramPadding.
void AddGram(const double* left, const double* right, ptrdiff_t rows, ptrdiff_t width, double* out,
             ptrdiff_t stride);

}  // namespace esdacd
