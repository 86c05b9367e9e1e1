#include "common/read/options.h"

namespace esdacd {

void CheckReadOptions(const v1::ReadOptions& options) {
  kFormats.Parse(options.format());
  kDecimalComma.Parse(options.decimal());
  kHasHeader.Parse(options.header());
  kDayOrders.Parse(options.dates());
  const std::string& delimiter = options.delimiter();
  if ((delimiter.size() > 1 && !OneOf(delimiter, {"tab", "space"})) ||
      delimiter.find_first_of("\"\r\n.+-0123456789") == 0) {
    Reject("--delimiter is '{}'; give one punctuation character, tab or space", delimiter);
  }
}

}  // namespace esdacd
