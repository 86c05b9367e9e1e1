#include "common/read/reader.h"

#include "common/base/error.h"
#include "common/read/delimited.h"
#include "common/read/libsvm.h"
#include "common/read/options.h"

namespace esdacd {

Table ReadTable(ByteReader raw, const v1::ReadOptions& options, const RowFilter& wanted) {
  Lines lines(Decode(std::move(raw), options.encoding()));
  while (lines.number() < options.skip_lines()) {
    if (!lines.Next()) break;
  }
  Table table;
  uint64_t rows = 0;
  if (options.format().empty() ? LooksLikeLibsvm(lines.Sample())
                               : kFormats.Parse(options.format()) == Format::kLibsvm) {
    rows = ReadLibsvm(lines, wanted, table);
  } else {
    rows = ReadDelimited(lines, options, wanted, table);
  }
  if (rows == 0) Reject("the file has no rows");
  return table;
}

}  // namespace esdacd
