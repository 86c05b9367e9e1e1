#include "common/read/reader.h"

#include "common/base/error.h"
#include "common/base/memory.h"
#include "common/read/binary/statistical.h"
#include "common/read/binary/workbook.h"
#include "common/read/compression.h"
#include "common/read/options.h"
#include "common/read/signature.h"
#include "common/read/text/delimited.h"
#include "common/read/text/frame.h"
#include "common/read/text/libsvm.h"

namespace esdacd {
namespace {

uint64_t ReadText(ByteReader bytes, const v1::ReadOptions& options, const Wanted& wanted,
                  Table& table) {
  const bool frame = Peek(bytes, kFrameMark.size()) == kFrameMark;
  Lines lines(Decode(std::move(bytes), options.encoding()));
  if (frame) return ReadFrame(lines, options, wanted, table);
  while (lines.number() < options.skip_lines()) {
    if (!lines.Next()) break;
  }
  const bool libsvm = options.format().empty()
                          ? LooksLikeLibsvm(lines.Sample())
                          : kFormats.Parse(options.format()) == Format::kLibsvm;
  if (libsvm && !options.missing_codes().empty())
    Reject("--missing-codes does not go with a LIBSVM file, which has no missing cells");
  return libsvm ? ReadLibsvm(lines, wanted, table) : ReadDelimited(lines, options, wanted, table);
}

}  // namespace

std::string ReadWhole(const ByteReader& bytes, uint64_t max_memory) {
  uint64_t size = 0;
  return ReadAll([&](char* out, size_t room) {
    const size_t count = bytes(out, room);
    size += count;
    // The text grows by doubling.
    if (2 * size > max_memory)
      Reject("this file takes more memory than --max-memory {}; raise that, or save it as CSV",
             SizeText(static_cast<double>(max_memory)));
    return count;
  });
}

Table ReadTable(ByteReader raw, const v1::ReadOptions& options, const Wanted& wanted,
                const CatalogueReader& catalogue) {
  ByteReader bytes = Decompress(std::move(raw));
  const FileKind kind = Recognise(Peek(bytes, kSignatureBytes));
  Table table;
  table.typed = wanted.typed;
  uint64_t rows = 0;
  if (kind == FileKind::kText) {
    rows = ReadText(std::move(bytes), options, wanted, table);
  } else if (kind == FileKind::kZip) {
    rows = ReadWorkbook(ReadWhole(bytes, wanted.max_memory), options, wanted, table);
  } else {
    const bool sas = kind == FileKind::kSas || kind == FileKind::kSasTransport;
    StatisticalFile file{kind, ReadWhole(bytes, wanted.max_memory), ""};
    if (sas && catalogue) file.catalogue = catalogue();
    rows = ReadStatistical(std::move(file), options, wanted, table);
  }
  if (!options.dates().empty()) table.description += ", dates " + options.dates();
  if (!options.missing_codes().empty())
    table.description += ", missing codes " + options.missing_codes();
  // A site that has no rows yet can still pass messages on.
  if (rows == 0 && table.columns.empty() && table.skipped.empty()) Reject("the file has no rows");
  return table;
}

}  // namespace esdacd
