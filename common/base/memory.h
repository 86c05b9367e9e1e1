// How much memory a node may use, and what it says of a job that needs more.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace esdacd {

inline constexpr uint64_t kLeastMemory = 1 << 20;

// The machine's, or less if the process's control group has less. `root` is for tests.
uint64_t AvailableMemory(const std::string& root = "/");
// Of --max-memory, such as 300M or 1.5G.
uint64_t ParseSize(std::string_view text);
std::string SizeText(double bytes);
// For a file whose rows up to `line` take more than `limit`.
[[noreturn]] void RejectTable(uint64_t line, uint64_t limit);
// Hands the memory that has been freed back to the system.
void ReturnMemory();

}  // namespace esdacd
