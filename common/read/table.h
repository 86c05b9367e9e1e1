// A site's file in memory, before the sites have agreed on what its columns mean.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "common/math/rows.h"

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

struct TableColumn {
  struct Text {
    std::string value;
    uint64_t first_line = 0;
    uint64_t count = 0;
  };
  std::string name;
  std::vector<Text> texts;
  uint64_t missing = 0;
  // Cells whose text was not kept, being too long or one of too many. They read as missing.
  Text unlisted;
  // The first line with a number that is infinite or too large; 0 if there is none.
  uint64_t infinite_line = 0;
  // Whether it has value labels such as yes and no for codes other than 1 and 0.
  bool labels_hide_codes = false;
};

struct Table {
  std::string path;
  std::vector<TableColumn> columns;
  // The names of the file's other columns, which were not read.
  std::vector<std::string> skipped;
  // The first line with the label of a total in one of those; 0 if there is none.
  uint64_t skipped_total_line = 0;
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
