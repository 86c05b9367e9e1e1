// A site's file in memory, before the sites have agreed on what its columns mean.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <map>
#include <string>
#include <vector>

#include "common/math/rows.h"
#include "common/read/cells.h"

namespace esdacd {

// A cell is a double. A NaN is missing, or carries the position of a text in its column's list.
inline constexpr double kMissingCell = std::numeric_limits<double>::quiet_NaN();
inline constexpr size_t kMostTexts = size_t{1} << 30;
inline double TextCell(size_t position) {
  return std::bit_cast<double>(std::bit_cast<uint64_t>(kMissingCell) + position + 1);
}
// Of a text that was not kept. It reads as missing.
inline constexpr double kUnlistedCell = -kMissingCell;
// For a NaN cell; -1 if it is missing.
inline int TextPosition(double cell) {
  return static_cast<int>(std::bit_cast<uint64_t>(cell) & 0x7FFFFFFF) - 1;
}

inline bool IsMissingCell(double cell) { return std::isnan(cell) && TextPosition(cell) < 0; }

// The cells of a number column are numbers, but for strays. Those of the others are texts.
enum class ColumnType : uint8_t { kNumber, kText, kLogical, kDate, kLabelled };

// By their codes.
using ValueLabels = std::map<double, std::string>;

struct TableColumn {
  struct Text {
    // Whether it is anything but a truth value or a placeholder.
    bool IsWord() const { return !truth && !placeholder; }

    std::string value;
    uint64_t first_line = 0;
    uint64_t count = 0;
    std::optional<Truth> truth = std::nullopt;
    // Such as None, which is missing among numbers or dates.
    bool placeholder = false;
    // A label's code, or a date's days since 1970. Two labels may have the same text.
    double code = kMissingCell;
  };
  std::string name;
  ColumnType type = ColumnType::kNumber;
  std::vector<Text> texts;
  uint64_t missing = 0;
  // Cells whose text was not kept, being too long or one of too many. They read as missing.
  Text unlisted;
  // The first line with a number that is infinite or too large; 0 if there is none.
  uint64_t infinite_line = 0;
  // A number column has them too, where only some of its codes have one.
  ValueLabels labels;
  bool partly_labelled = false;
  // Whether the codes only give the order of the levels, as those of a pandas categorical do.
  bool ranked = false;
  // The first line with a date whose day and month cannot be told apart; 0 if there is none.
  uint64_t ambiguous_line = 0;
};

struct Table {
  std::string path;
  std::vector<TableColumn> columns;
  // The names of the file's other columns, which were not read.
  std::vector<std::string> skipped;
  // The first of any last rows that sum up those above, with its label.
  TableColumn::Text summary;
  // As in Wanted.
  bool typed = true;
  // Whether it is one of several shares of a file.
  bool is_share = false;
  RowBlocks cells;
  // The line on which each row begins; in a binary file, its number.
  std::vector<uint64_t> lines;
  // A LIBSVM file has the one column `label`, and its features here.
  bool sparse = false;
  SparseRows features;
  // Of the file's bytes alone, and with the way that they were read and shared out.
  uint64_t file_digest = 0;
  uint64_t digest = 0;
  // What was guessed, for the log.
  std::string description;

  size_t rows() const { return lines.size(); }
};

}  // namespace esdacd
