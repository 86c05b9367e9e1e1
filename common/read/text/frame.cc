#include "common/read/text/frame.h"

#include "common/base/error.h"
#include "common/base/json.h"
#include "common/base/text.h"
#include "common/read/text/records.h"

namespace esdacd {

uint64_t ReadFrame(Lines& lines, const v1::ReadOptions& options, const Wanted& wanted,
                   Table& table) {
  v1::FrameColumns frame;
  lines.Next();
  Records records(lines, ',');
  if (!ParseJson(std::string(lines.text().substr(kFrameMark.size())), frame).empty() ||
      !records.Next())
    Reject("the frame has no columns");
  std::vector<std::string> names;
  for (const std::string_view name : records.Fields())
    names.push_back(name.empty() ? std::to_string(names.size() + 1) : CellToUtf8(name));
  if (std::ssize(names) != frame.columns_size()) Reject("the frame is damaged");
  TableBuilder builder(names, options, wanted, table);
  for (int j = 0; j < frame.columns_size(); ++j) {
    const auto& categories = frame.columns(j).categories();
    if (!categories.empty()) builder.Rank(j, {categories.begin(), categories.end()});
  }
  uint64_t rows = 0;
  while (records.Next()) {
    ++rows;
    if (!wanted.row()) continue;
    const std::vector<std::string_view>& fields = records.Fields();
    if (fields.size() != names.size()) Reject("the frame is damaged");
    builder.AddRow(records.line() - 1);
    for (int j = 0; j < frame.columns_size(); ++j) {
      if (!builder.Keeps(j)) continue;
      const v1::FrameColumns::Column& column = frame.columns(j);
      if (IsMissing(fields[j])) {
        builder.SetMissing(j);
      } else if (!column.categories().empty()) {
        builder.SetNumber(j, ParseDouble(fields[j]).value_or(-1));
      } else {
        column.text() ? builder.SetText(j, fields[j]) : builder.SetField(j, fields[j]);
      }
    }
  }
  builder.Finish();
  table.description = fmt::format("a frame, {} columns", names.size());
  return rows;
}

}  // namespace esdacd
