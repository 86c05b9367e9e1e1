// A site's file in memory, before the sites have agreed on what its columns mean.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

namespace esdacd {

// Rows of equal width, in blocks, so that growing never copies and a pass can free what it has
// read.
class RowBlocks {
 public:
  explicit RowBlocks(size_t width = 0)
      : width_(width),
        shift_(std::bit_width(std::max<size_t>(1, kBlockCells / (width + 1))) - 1),
        mask_((size_t{1} << shift_) - 1) {}

  size_t width() const { return width_; }
  size_t size() const { return size_; }
  const double* operator[](size_t row) const {
    return blocks_[row >> shift_].data() + (row & mask_) * width_;
  }
  // A new row of zeros.
  double* Append() {
    if ((size_ & mask_) == 0) blocks_.emplace_back().reserve(width_ << shift_);
    blocks_.back().resize(blocks_.back().size() + width_);
    return blocks_.back().data() + (size_++ & mask_) * width_;
  }
  // Call for each row in turn: frees the block before the row's own.
  void ReleaseBefore(size_t row) {
    if (row > 0 && (row & mask_) == 0) blocks_[(row >> shift_) - 1] = std::vector<double>();
  }

 private:
  static constexpr size_t kBlockCells = size_t{1} << 14;
  size_t width_;
  size_t shift_;
  size_t mask_;
  size_t size_ = 0;
  std::vector<std::vector<double>> blocks_;
};

// Compressed sparse rows; indices ascend within a row.
struct SparseRows {
  std::vector<size_t> starts = {0};
  std::vector<int32_t> indices;
  std::vector<double> values;

  void Add(int32_t index, double value) {
    indices.push_back(index);
    values.push_back(value);
  }
  void EndRow() { starts.push_back(indices.size()); }
};

// A cell is a double. A NaN is missing, or carries the position of a text in its column's list.
inline constexpr double kMissingCell = std::numeric_limits<double>::quiet_NaN();
inline double TextCell(size_t position) {
  return std::bit_cast<double>(std::bit_cast<uint64_t>(kMissingCell) + position + 1);
}
// For a NaN cell; -1 if it is missing.
inline int TextPosition(double cell) {
  return static_cast<int>(std::bit_cast<uint64_t>(cell) & 0xFFFFFF) - 1;
}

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
};

struct Table {
  std::string path;
  std::vector<TableColumn> columns;
  RowBlocks cells;
  // The line on which each row begins.
  std::vector<uint64_t> lines;
  // A LIBSVM file has the one column `label`, and its features here.
  bool sparse = false;
  SparseRows features;
  // Of the file's bytes and of the share taken from it.
  uint64_t digest = 0;
  // What was guessed, for the log.
  std::string description;

  size_t rows() const { return lines.size(); }
};

}  // namespace esdacd
