// Finds the columns that a job names, and reads their cells as numbers or as levels.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <optional>
#include <string>
#include <vector>

#include "common/job/spec.h"
#include "common/read/source.h"
#include "esdacd/v1/model.pb.h"

namespace esdacd {

// The level of a missing cell under --missing mean.
inline constexpr std::string_view kMissingLevel = "(missing)";

bool IsListed(const google::protobuf::RepeatedPtrField<std::string>& names,
              const std::string& name);
// -1 if the table has no such column.
int FindColumn(const Table& table, const std::string& name);
// Rejects a name that the table lacks; `user` says who wanted it.
int FindColumn(const Table& table, const std::string& name, std::string_view user);
// Empty for a model with no target.
std::string TargetName(const Table& table, const Spec& spec);
// The rows that a job finds at one of its sites.
Table LoadSite(const Source& source, const Spec& spec, int site, int sites);
// A label as typed by a user, spelled as the data's labels are.
std::string CanonicalLabel(const std::string& label, bool numeric);

class ColumnView {
 public:
  ColumnView(const Table& table, int position, bool categorical);

  const TableColumn& column() const { return *column_; }
  int position() const { return position_; }
  bool categorical() const { return categorical_; }
  // In a numeric column true and false become 1 and 0. A category keeps its cell.
  double Cell(const double* row) const {
    const double cell = row[position_];
    return std::isnan(cell) && !categorical_ ? text_values_[TextPosition(cell) + 1] : cell;
  }
  bool IsMissing(const double* row) const {
    const double cell = Cell(row);
    return std::isnan(cell) && TextPosition(cell) < 0;
  }
  // Numbers the distinct cells in the order met. Several may have the same text.
  size_t Code(const double* row);
  const std::vector<std::string>& levels() const { return levels_; }

 private:
  const TableColumn* column_;
  int position_;
  bool categorical_;
  std::vector<double> text_values_;
  absl::flat_hash_map<uint64_t, size_t> codes_;
  std::vector<std::string> levels_;
};

// The columns of one table that an encoding uses.
class TableView {
 public:
  // In scoring, target and weights may be absent or missing.
  TableView(const Table& table, const v1::Encoding& encoding, const Spec& spec, bool scoring);

  // Applies --missing, and checks weights and counts.
  bool Usable(size_t row) const;

  std::vector<ColumnView> features;
  std::optional<ColumnView> target;
  std::optional<ColumnView> weights;
  std::optional<ColumnView> offset;

 private:
  const Table& table_;
  const Spec& spec_;
  bool scoring_;
  // The columns in which a missing cell makes a row unusable.
  std::vector<const ColumnView*> required_;
};

// Rejects a column of `table` with a stray text or an infinite number among its numbers.
void CheckNumeric(const Table& table, const TableColumn& column);
// The cells that are neither numbers, nor true or false, nor missing; and the first one's line.
TableColumn::Text CountWords(const TableColumn& column);

}  // namespace esdacd
