// Storage for many rows of numbers, dense or sparse.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

namespace esdacd {

// Rows of equal width, in blocks, so that growing copies little and a pass can free what it has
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
  // A new row of zeros. Earlier rows may move.
  double* Append() {
    // The first block grows as it fills, since a site may have few rows.
    if ((size_ & mask_) == 0) blocks_.emplace_back().reserve(size_ == 0 ? 0 : width_ << shift_);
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

}  // namespace esdacd
