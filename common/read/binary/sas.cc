#include "common/read/binary/sas.h"

#include <vector>

#include "common/base/text.h"
#include "common/read/binary/packed.h"

namespace esdacd {
namespace {

// A data set and a catalogue both have a header, and then pages of equal size.
struct SasPages {
  explicit SasPages(std::string& bytes) : file{bytes, false} {
    constexpr uint64_t kWide = 0x33;
    file.little_endian = file.At(37, 1) == 1;
    word = file.At(32, 1) == kWide ? 8 : 4;
    padding = file.At(35, 1) == kWide ? 4 : 0;
    header = file.At(196 + padding, 4);
    size = file.At(200 + padding, 4);
    count = file.At(204 + padding, word);
    if (size < 1024 || count > bytes.size()) Reject("this SAS file is damaged or cut short");
    file.Need(header, count * size);
  }
  uint64_t Start(uint64_t page) const { return header + page * size; }

  PackedFile file;
  // The bytes of a pointer.
  uint64_t word;
  uint64_t padding;
  uint64_t header;
  uint64_t size;
  uint64_t count;
};

// Bits of a page's type.
constexpr uint64_t kPageKind = 0x0F00;
constexpr uint64_t kRowsPage = 0x0100;
constexpr uint64_t kMixedPage = 0x0200;
constexpr uint64_t kIndexPage = 0x9000;
constexpr uint64_t kHasDeletions = 0x0080;
// How a block of a page is stored. Each row of a compressed file is a block.
constexpr uint64_t kPlainBlock = 0;
constexpr uint64_t kUnusedBlock = 1;
constexpr uint64_t kDeletedBlock = 5;
// Of the block whose words 5, 6 and 7 are the length of a row, the rows, and the deleted rows.
constexpr uint64_t kCountsSignature = 0xF7F7F7F7;

// A transport file consists of cards.
constexpr size_t kCardBytes = 80;

// Of the next card that is such a header.
size_t FindCard(std::string_view transport, std::string_view kind, size_t from) {
  const std::string start = fmt::format("HEADER RECORD*******{}", kind);
  size_t at = transport.find(start, from);
  while (at != std::string::npos && at % kCardBytes != 0) at = transport.find(start, at + 1);
  return std::min(at, transport.size());
}

[[noreturn]] void RejectCutTransport() { Reject("this SAS transport file is cut short"); }

}  // namespace

DeletedRows FindDeletedRows(std::string& bytes) {
  SasPages pages(bytes);
  PackedFile& file = pages.file;
  const uint64_t word = pages.word;
  DeletedRows deleted;
  uint64_t counts = 0;
  uint64_t rows_before = 0;
  for (uint64_t page = 0; page < pages.count; ++page) {
    const uint64_t start = pages.Start(page);
    const uint64_t type = file.At(start + 4 * word, 2);
    if ((type & kIndexPage) != 0) continue;
    const bool only_rows = (type & kPageKind) == kRowsPage;
    const uint64_t blocks = only_rows ? 0 : file.At(start + 4 * word + 4, 2);
    uint64_t at = start + 4 * word + 8;
    for (uint64_t block = 0; block < blocks; ++block, at += 3 * word) {
      const uint64_t storage = file.At(at + 2 * word, 1);
      if (storage == kDeletedBlock) {
        file.Put(at + 2 * word, 1, kUnusedBlock);
        ++deleted.all;
      } else if (storage == kPlainBlock && counts == 0 && file.At(at + word, word) >= 8 * word) {
        const uint64_t place = start + file.At(at, word);
        if (file.At(place, 4) == kCountsSignature ||
            file.At(place + word - 4, 4) == kCountsSignature)
          counts = place;
      }
    }
    if (!only_rows && (type & kPageKind) != kMixedPage) continue;
    const uint64_t rows = std::max(blocks, file.At(start + 4 * word + 2, 2)) - blocks;
    // After the rows and a gap, a bit for each row.
    const uint64_t marks = at + (at - start) % 8 + rows * file.At(counts + 5 * word, word) +
                           file.At(start + 3 * word, word);
    for (uint64_t row = 0; row < rows && (type & kHasDeletions) != 0; ++row) {
      if ((file.At(marks + row / 8, 1) << row % 8 & 0x80) != 0)
        deleted.given.insert(rows_before + row + 1);
    }
    rows_before += rows;
  }
  if (counts == 0) return deleted;
  file.Put(counts + 6 * word, word, file.At(counts + 6 * word, word) - deleted.all);
  deleted.all += deleted.given.size();
  if (deleted.all < file.At(counts + 7 * word, word))
    Reject(
        "this SAS file has deleted rows that cannot be told from the others; copy it in a DATA "
        "step");
  return deleted;
}

void HideEmptyFormats(std::string& catalogue) {
  SasPages pages(catalogue);
  PackedFile& file = pages.file;
  const uint64_t word = pages.word;
  for (size_t entry = catalogue.find("XLSR"); entry != std::string::npos;
       entry = catalogue.find("XLSR", entry + 1)) {
    const uint64_t kind = entry + pages.padding + (word == 8 ? 74 : 50);
    if (kind >= catalogue.size() || catalogue[kind] != 'O') continue;
    const uint64_t page = file.At(entry + word, word);
    if (page == 0 || page > pages.count) continue;
    const uint64_t format = pages.Start(page - 1) + file.At(entry + 2 * word, 2) + 4 * word;
    const uint64_t shift = (file.At(format + 2, file.little_endian ? 1 : 2) & 0x08) != 0 ? 4 : 0;
    if (file.At(format + shift + 34 + 2 * word, word) == 0) catalogue[kind] = ' ';
  }
}

std::string KeepOneTable(std::string& transport, const std::string& name) {
  if (transport.size() % kCardBytes != 0) RejectCutTransport();
  std::vector<size_t> starts = {FindCard(transport, "MEMB", 0)};
  std::vector<std::string> names;
  for (; starts.back() < transport.size();
       starts.push_back(FindCard(transport, "MEMB", starts.back() + 1))) {
    const std::string_view table = std::string_view(transport).substr(starts.back());
    if (table.size() < 3 * kCardBytes) RejectCutTransport();
    names.emplace_back(
        Trim(table.substr(2 * kCardBytes + 8, table.substr(20).starts_with("MEMBV8") ? 32 : 8)));
  }
  if (names.size() < 2) return "";
  const size_t chosen =
      name.empty() ? 0 : std::ranges::find(names, NameKey(name), NameKey) - names.begin();
  if (chosen == names.size()) Reject("--sheet is '{}', but the tables are {}", name, Join(names));
  transport.erase(starts[chosen + 1]).erase(starts[0], starts[chosen] - starts[0]);
  return Printable(names[chosen]);
}

void CheckTransportEnd(const std::string& transport, uint64_t rows, uint64_t row_bytes) {
  const size_t card = FindCard(transport, "OBS", 0);
  if (card == transport.size()) RejectCutTransport();
  // Only version 8 may state its rows.
  const double stated = ParseDouble(Trim(transport.substr(card + 48, 15))).value_or(0);
  if (static_cast<double>(rows) < stated ||
      transport.find_first_not_of(std::string_view(" \0", 2),
                                  card + kCardBytes + rows * row_bytes) != std::string::npos)
    RejectCutTransport();
}

}  // namespace esdacd
