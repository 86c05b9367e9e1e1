// Finds the columns that a job names, and reads their cells as numbers or as levels.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <array>
#include <string>
#include <vector>

#include "common/job/spec.h"
#include "common/read/table.h"
#include "esdacd/v1/model.pb.h"

namespace esdacd {

// The level of a missing cell under --missing mean.
inline constexpr std::string_view kMissingLevel = "(missing)";

template <typename Names>
bool IsListed(const Names& names, const std::string& name) {
  return std::ranges::any_of(names, [&](auto& other) { return NameKey(other) == NameKey(name); });
}
// -1 if the table has no such column.
int FindColumn(const Table& table, const std::string& name);
// Rejects a name that the table lacks; `user` says who wanted it.
int FindColumn(const Table& table, const std::string& name, std::string_view user);
// With those that were not read.
std::vector<std::string> NamesIn(const Table& table);
[[noreturn]] void RejectUnknown(const Table& table, const std::string& name, std::string_view user);
// Of a job with no formula. Empty for a model with no target.
std::string TargetName(const Table& table, const Spec& spec);
// Advice about a column that cannot be used.
std::string_view HowToLeaveOut(const Spec& spec);
// A label as typed by a user, spelled as the data's labels are.
std::string CanonicalLabel(const std::string& label, bool numeric);

class ColumnView {
 public:
  ColumnView(const Table& table, int position, bool categorical);
  ColumnView(const Table& table, int position, const v1::Column& agreed);

  const TableColumn& column() const { return *column_; }
  int position() const { return position_; }
  bool categorical() const { return categorical_; }
  // In a numeric column true and false become 1 and 0. A category keeps its cell.
  double Cell(const double* row) const {
    const double cell = row[position_];
    return std::isnan(cell) && numeric_ ? text_values_[TextPosition(cell) + 1] : cell;
  }
  bool IsMissing(const double* row) const { return IsMissingCell(Cell(row)); }
  // Numbers the distinct cells in the order met. Several may have the same text.
  size_t Code(const double* row);
  const std::vector<std::string>& levels() const { return levels_; }

 private:
  const TableColumn* column_;
  int position_;
  bool categorical_;
  // A category of truth values is both.
  bool numeric_;
  std::array<std::string, 2> truths_;
  std::vector<double> text_values_;
  absl::flat_hash_map<uint64_t, size_t> codes_;
  std::vector<std::string> levels_;
};

// Rejects a column of `table` with a stray text or an infinite number among its numbers.
void CheckNumeric(const Table& table, const TableColumn& column);
uint64_t CountNumbers(const Table& table, int position);
// The cells that are neither numbers, nor true or false, nor missing; and the first one's line.
TableColumn::Text CountWords(const TableColumn& column);
// The cells that are texts but look like numbers, which only a format with types has.
uint64_t CountNumerals(const TableColumn& column);
// Whether it has numbers and no words, so that a placeholder in it stands for a missing one.
bool HoldsNumbers(const Table& table, int position);

}  // namespace esdacd
