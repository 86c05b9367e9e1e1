// Finds the rows of totals, means and spreads that a spreadsheet often has below its table.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "common/read/table.h"

namespace esdacd {

class SummaryRows {
 public:
  // For a text in any column of the file, kept or not. Each label needs at most two calls.
  void Note(size_t column, std::string_view text, uint64_t line);
  // For Table::summary.
  TableColumn::Text Find(const Table& table) const;

 private:
  absl::flat_hash_map<std::pair<size_t, std::string>, TableColumn::Text> labels_;
};

}  // namespace esdacd
