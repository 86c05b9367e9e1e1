#include "common/read/source.h"

#include <unistd.h>
#include <xxhash.h>

#include <memory>
#include <numeric>

#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/interruption.h"
#include "common/base/random.h"
#include "common/base/text.h"
#include "common/read/reader.h"

namespace esdacd {
namespace {

using RowFilter = decltype(Wanted::row);

Table ReadPath(const std::string& path, const v1::ReadOptions& options, const Wanted& wanted) {
  const Descriptor file = OpenForReading(path);
  const std::unique_ptr<XXH3_state_t, decltype(&XXH3_freeState)> hash(XXH3_createState(),
                                                                      &XXH3_freeState);
  XXH3_64bits_reset(hash.get());
  const auto raw = [&](char* out, size_t room) {
    Interruption::Point();
    const ssize_t count = read(file.get(), out, room);
    if (count < 0) Reject("{}", SystemError());
    XXH3_64bits_update(hash.get(), out, count);
    return static_cast<size_t>(count);
  };
  std::optional<uint64_t> file_digest;
  const auto catalogue = [&] {
    file_digest = XXH3_64bits_digest(hash.get());
    std::string bytes = ReadCatalogue(path);
    XXH3_64bits_update(hash.get(), bytes.data(), bytes.size());
    return bytes;
  };
  try {
    Table table = ReadTable(raw, options, wanted, catalogue);
    table.path = path;
    table.digest = XXH3_64bits_digest(hash.get());
    table.file_digest = file_digest.value_or(table.digest);
    return table;
  } catch (const Error& error) {
    Reject("{}: {}", path, error.what());
  }
}

// The file's rows in the order in which they are cut into runs.
std::vector<size_t> RowOrder(const Source& source, const Dealing& dealing) {
  const bool by_target = source.split == Cut::kByTarget;
  size_t rows = 0;
  Wanted wanted = dealing.wanted;
  wanted.row = [&] {
    ++rows;
    return by_target;
  };
  const Table table = ReadPath(source.path, source.options, wanted);
  std::vector<size_t> order(rows);
  std::iota(order.begin(), order.end(), 0);
  if (!by_target) return order;
  const int target = dealing.target(table);
  std::ranges::stable_sort(order, {}, [&](size_t row) {
    const double cell = table.cells[row][target];
    return std::isnan(cell) ? std::pair(TextPosition(cell), 0.0) : std::pair(-2, cell);
  });
  return order;
}

RowFilter ShareFilter(const Source& source, const Dealing& dealing) {
  const auto shares = static_cast<size_t>(source.shares);
  const auto share = static_cast<size_t>(source.share);
  if (shares == 1) return [] { return true; };
  if (source.split == Cut::kRandom) {
    return [source, seed = dealing.seed, next = size_t{0}]() mutable {
      return InRandomShare(source, seed, next++);
    };
  }
  const std::vector<size_t> order = RowOrder(source, dealing);
  std::vector<bool> ours(order.size());
  for (size_t i = 0; i < order.size(); ++i) ours[order[i]] = i * shares / order.size() == share;
  return [ours, next = size_t{0}]() mutable {
    const size_t row = next++;
    return row < ours.size() && ours[row];
  };
}

}  // namespace

std::string ReadCatalogue(std::filesystem::path data) {
  for (const auto& path : {std::filesystem::path(data).replace_extension(".sas7bcat"),
                           data.replace_filename("formats.sas7bcat")}) {
    if (std::error_code absent; std::filesystem::is_regular_file(path, absent))
      return ReadFile(path);
  }
  return "";
}

// Each run of `shares` rows is dealt out from a random start, which keeps the shares equal.
bool InRandomShare(const Source& source, uint64_t seed, size_t row) {
  const auto shares = static_cast<size_t>(source.shares);
  return std::cmp_equal((row + Random(seed, Purpose::kSplit, row / shares).Below(shares)) % shares,
                        source.share);
}

void CheckSource(const Source& source) {
  CheckReadOptions(source.options);
  if (source.path.starts_with(kSyntheticPrefix)) {
    Synthesize(source.path.substr(kSyntheticPrefix.size()), 0, 0, 1);
  } else if (std::error_code error; std::filesystem::is_other(source.path, error)) {
    Reject("{} is a pipe or device; save it as a file, which can be read again after a crash",
           source.path);
  } else {
    OpenForReading(source.path);
  }
}

Table LoadTable(const Source& source, const Dealing& dealing) {
  if (source.path.starts_with(kSyntheticPrefix)) {
    Table table = Synthesize(source.path.substr(kSyntheticPrefix.size()), dealing.seed,
                             dealing.site, dealing.sites);
    table.typed = dealing.wanted.typed;
    return table;
  }
  Wanted wanted = dealing.wanted;
  wanted.row = ShareFilter(source, dealing);
  Table table = ReadPath(source.path, source.options, wanted);
  table.is_share = source.shares > 1;
  const std::string reading = fmt::format("{} {}/{} {}", table.description, source.share,
                                          source.shares, kSplits.Name(source.split));
  table.digest = XXH3_64bits_withSeed(reading.data(), reading.size(), table.digest);
  return table;
}

}  // namespace esdacd
