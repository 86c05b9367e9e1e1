// The long strings of Stata's format 119, which ReadStat looks up as if they were of format 118.
#pragma once

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <string>

namespace esdacd {

class LongStrings {
 public:
  LongStrings() = default;
  // In a file of that format, declares their columns as doubles, whose bits are then the keys.
  // The bytes must outlive this.
  explicit LongStrings(std::string& bytes);

  bool Has(size_t column) const { return columns_.contains(column); }
  std::string At(double key);

 private:
  absl::flat_hash_set<size_t> columns_;
  // By the column and row where each first stands.
  absl::flat_hash_map<std::pair<uint64_t, uint64_t>, std::string_view> texts_;
  bool little_endian_ = true;
  // Of a key, for the column. Files that ReadStat wrote have 16.
  int column_bits_ = 24;
};

}  // namespace esdacd
