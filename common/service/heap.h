// For a process that ends with its job, and so may spend memory to save time.
#pragma once

namespace esdacd {

// Keeps memory that is freed, and asks for huge pages for the first part of the heap. With small
// ones, each 4 kB costs a page fault when first used, and a place in the processor's table after.
// Call before any thread exists.
void SpendMemoryForSpeed();

}  // namespace esdacd
