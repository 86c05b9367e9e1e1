#include "common/math/kernels.h"

// ThreadSanitizer is not ready when the loader resolves clones.
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
#define ESDACD_CLONED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define ESDACD_CLONED
#endif

namespace esdacd {
namespace {

constexpr ptrdiff_t kLanes = 4;
// Clang ignores the alignment on an alias, but not on a typedef.
typedef double Lanes __attribute__((vector_size(kLanes * sizeof(double)), aligned(8), may_alias));

const Lanes& At(const double* address) { return *reinterpret_cast<const Lanes*>(address); }
Lanes& At(double* address) { return *reinterpret_cast<Lanes*>(address); }

}  // namespace

ESDACD_CLONED double Dot(const double* a, const double* b, ptrdiff_t n) {
  Lanes even = {};
  Lanes odd = {};
  ptrdiff_t i = 0;
  for (; i + 2 * kLanes <= n; i += 2 * kLanes) {
    even += At(a + i) * At(b + i);
    odd += At(a + i + kLanes) * At(b + i + kLanes);
  }
  even += odd;
  double sum = (even[0] + even[1]) + (even[2] + even[3]);
  for (; i < n; ++i) sum += a[i] * b[i];
  return sum;
}

ESDACD_CLONED void AddScaled(double factor, const double* x, double* y, ptrdiff_t n) {
  ptrdiff_t i = 0;
  for (; i + kLanes <= n; i += kLanes) At(y + i) += factor * At(x + i);
  for (; i < n; ++i) y[i] += factor * x[i];
}

ESDACD_CLONED void AddScaledSquares(double factor, const double* x, double* y, ptrdiff_t n) {
  ptrdiff_t i = 0;
  for (; i + kLanes <= n; i += kLanes) At(y + i) += factor * At(x + i) * At(x + i);
  for (; i < n; ++i) y[i] += factor * x[i] * x[i];
}

ESDACD_CLONED void AddGram(const double* left, const double* right, ptrdiff_t rows, ptrdiff_t width,
                           double* out, ptrdiff_t stride) {
  // A tile of 4 by 8 sums stays in registers while the rows pass.
  constexpr ptrdiff_t kTile = 4;
  for (ptrdiff_t i = 0; i < width; i += kTile) {
    for (ptrdiff_t j = i - i % kGramPadding; j < width; j += kGramPadding) {
      Lanes sums[kTile][2] = {};
      for (ptrdiff_t r = 0; r < rows; ++r) {
        const Lanes low = At(right + r * width + j);
        const Lanes high = At(right + r * width + j + kLanes);
#pragma GCC unroll 4
        for (ptrdiff_t k = 0; k < kTile; ++k) {
          sums[k][0] += left[r * width + i + k] * low;
          sums[k][1] += left[r * width + i + k] * high;
        }
      }
#pragma GCC unroll 4
      for (ptrdiff_t k = 0; k < kTile; ++k) {
        At(out + (i + k) * stride + j) += sums[k][0];
        At(out + (i + k) * stride + j + kLanes) += sums[k][1];
      }
    }
  }
}

}  // namespace esdacd
