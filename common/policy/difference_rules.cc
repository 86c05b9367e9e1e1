#include "common/policy/difference_rules.h"

#include <xxhash.h>

#include "common/encode/columns.h"
#include "common/encode/folds.h"

namespace esdacd {
namespace {

using Sketch = v1::UsedRows::Sketch;

// These two are part of the stored format.
constexpr int kBuckets = 256;
constexpr uint64_t kCountMask = (uint64_t{1} << 24) - 1;

void AddToSketch(uint64_t hash, Sketch& sketch) {
  if (sketch.buckets().empty()) sketch.mutable_buckets()->Resize(kBuckets, 0);
  (*sketch.mutable_buckets())[static_cast<int>(hash % kBuckets)] += (hash & ~kCountMask) + 1;
}

// The rows that only one of the two sets has. It falls short only where several share a bucket.
uint64_t LeastDifference(const Sketch& a, const Sketch& b) {
  if (a.buckets_size() != kBuckets || b.buckets_size() != kBuckets) return UINT64_MAX;
  uint64_t rows = 0;
  for (int i = 0; i < kBuckets; ++i) {
    const uint64_t gap = std::min((a.buckets(i) - b.buckets(i)) & kCountMask,
                                  (b.buckets(i) - a.buckets(i)) & kCountMask);
    // With equal counts, one row has come and one has gone.
    rows += gap == 0 && a.buckets(i) != b.buckets(i) ? 2 : gap;
  }
  return rows;
}

}  // namespace

std::vector<uint64_t> HashRows(const JobTable& input, const std::vector<size_t>& rows) {
  const Table& table = input.table;
  std::vector<size_t> used;
  for (size_t j = 0; j < table.columns.size(); ++j) {
    if (!IsListed(input.dropped, table.columns[j].name)) used.push_back(j);
  }
  std::vector<std::vector<uint64_t>> text_hashes(used.size());
  for (size_t k = 0; k < used.size(); ++k) {
    for (const TableColumn::Text& text : table.columns[used[k]].texts)
      text_hashes[k].push_back(XXH3_64bits(text.value.data(), text.value.size()));
  }
  std::vector<uint64_t> hashes;
  hashes.reserve(rows.size());
  std::vector<uint64_t> words;
  for (const size_t row : rows) {
    const double* cells = table.cells[row];
    words.resize(used.size());
    for (size_t k = 0; k < used.size(); ++k) {
      const double cell = cells[used[k]];
      const bool is_text = std::isnan(cell) && !IsMissingCell(cell);
      words[k] = is_text ? text_hashes[k][TextPosition(cell)] : std::bit_cast<uint64_t>(cell);
    }
    const SparseRows& sparse = table.features;
    if (table.sparse) {
      for (size_t k = sparse.starts[row]; k < sparse.starts[row + 1]; ++k)
        words.insert(words.end(), {static_cast<uint64_t>(sparse.indices[k]),
                                   std::bit_cast<uint64_t>(sparse.values[k])});
    }
    hashes.push_back(XXH3_64bits(words.data(), words.size() * sizeof(uint64_t)));
  }
  return hashes;
}

v1::UsedRows::Use SketchUse(const JobTable& input, const std::vector<size_t>& rows,
                            const Spec& spec, const std::string& site) {
  const Table& table = input.table;
  v1::UsedRows::Use use;
  use.set_dataset(spec.job().dataset());
  use.set_file_digest(table.file_digest);
  for (const uint64_t hash : HashRows(input, rows)) AddToSketch(hash, *use.mutable_cells());
  // `part_of` gives the part of the ith row, or -1.
  const auto add_parts = [&](int count, const auto& part_of) {
    std::vector<Sketch> parts(count);
    for (size_t i = 0; i < rows.size(); ++i) {
      if (const int part = part_of(i); part >= 0)
        AddToSketch(XXH3_64bits(&table.lines[rows[i]], sizeof(uint64_t)), parts[part]);
    }
    for (Sketch& part : parts) {
      if (!part.buckets().empty()) *use.add_places() = std::move(part);
    }
  };
  add_parts(1, [](size_t) { return 0; });
  for (size_t j = 0; j < table.columns.size(); ++j) {
    const TableColumn& column = table.columns[j];
    if ((column.type == ColumnType::kLogical || column.ranked) &&
        !IsListed(input.file_columns, column.name))
      add_parts(static_cast<int>(column.texts.size()), [&](size_t i) {
        const double cell = table.cells[rows[i]][j];
        return std::isnan(cell) ? TextPosition(cell) : -1;
      });
  }
  if (spec.folds() > 0 && !rows.empty()) {
    const std::vector<int> folds = DealFolds(spec, site, rows.size());
    add_parts(spec.folds(), [&](size_t i) { return folds[i]; });
  }
  return use;
}

bool AddUse(const Policy& policy, v1::UsedRows::Use use, v1::UsedRows& earlier) {
  // A set that has left before discloses nothing more.
  const auto is_new = [&](const Sketch& sketch, bool by_place) {
    const v1::UsedRows::Use* near = nullptr;
    bool same = false;
    for (const v1::UsedRows::Use& old : earlier.uses()) {
      const bool same_file = old.file_digest() == use.file_digest();
      const auto compare = [&](const Sketch& other) {
        const uint64_t rows = LeastDifference(sketch, other);
        same = same || (rows == 0 && same_file);
        // Within one file the lines tell, and other rows may happen to have the same cells.
        if (rows > 0 && rows < policy.min_difference_rows && (by_place || !same_file)) near = &old;
      };
      if (!by_place) compare(old.cells());
      if (by_place && (same_file || old.dataset() == use.dataset()))
        std::ranges::for_each(old.places(), compare);
    }
    if (near != nullptr && !same)
      policy.Refuse("min_difference_rows",
                    fmt::format("its rows here differ from those of job {} by fewer than {}",
                                near->job_id(), policy.min_difference_rows));
    return !same;
  };
  if (use.places().empty()) return false;
  if (!is_new(use.cells(), false)) use.clear_cells();
  for (Sketch& place : std::exchange(*use.mutable_places(), {})) {
    if (is_new(place, true)) *use.add_places() = std::move(place);
  }
  if (!use.has_cells() && use.places().empty()) return false;
  *earlier.add_uses() = std::move(use);
  return true;
}

}  // namespace esdacd
