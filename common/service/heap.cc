#include "common/service/heap.h"

#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

namespace esdacd {

void SpendMemoryForSpeed() {
  constexpr int kLargestFromHeap = 32 << 20;  // The most that glibc allows.
  constexpr int kUsualGrowth = 128 << 10;
  constexpr int kRoom = 64 << 20;
  mallopt(M_MMAP_THRESHOLD, kLargestFromHeap);
  mallopt(M_TRIM_THRESHOLD, kRoom + kLargestFromHeap);
  mallopt(M_ARENA_MAX, 1);
  // One request that the heap cannot meet makes it grow by all the room, none of which is touched.
  char* const start = static_cast<char*>(sbrk(0));
  mallopt(M_TOP_PAD, kRoom);
  void* volatile request = malloc(kLargestFromHeap / 2);
  free(request);
  mallopt(M_TOP_PAD, kUsualGrowth);
  madvise(start, static_cast<char*>(sbrk(0)) - start, MADV_HUGEPAGE);
}

}  // namespace esdacd
