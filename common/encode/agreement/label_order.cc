#include "common/encode/agreement/label_order.h"

#include <map>

namespace esdacd {

LabelCodes CodesOf(const ColumnView& view) {
  LabelCodes each;
  for (const TableColumn::Text& text : view.column().texts) {
    if (std::isnan(text.code) || std::ranges::count(view.levels(), text.value) == 0) continue;
    v1::Census::Code& code = *each.Add();
    code.set_label(text.value);
    code.set_least(text.code);
    code.set_greatest(text.code);
  }
  LabelCodes codes;
  MergeCodes(codes, each);
  return codes;
}

void MergeCodes(LabelCodes& into, const LabelCodes& other) {
  std::map<std::string, v1::Census::Code> all;
  into.MergeFrom(other);
  for (const v1::Census::Code& code : into) {
    v1::Census::Code& merged = all.emplace(code.label(), code).first->second;
    merged.set_least(std::min(merged.least(), code.least()));
    merged.set_greatest(std::max(merged.greatest(), code.greatest()));
  }
  into.Clear();
  for (auto& [label, code] : all) *into.Add() = std::move(code);
}

bool OrderByCodes(google::protobuf::RepeatedPtrField<std::string>& labels,
                  const LabelCodes& codes) {
  std::vector<v1::Census::Code> sorted(codes.begin(), codes.end());
  std::ranges::sort(sorted, {}, &v1::Census::Code::least);
  const auto crossed = [](const v1::Census::Code& a, const v1::Census::Code& b) {
    return a.least() >= b.least() || a.greatest() >= b.greatest();
  };
  const bool filled = std::ranges::count(labels, kMissingLevel) > 0;
  if (codes.empty() || codes.size() + (filled ? 1 : 0) != labels.size() ||
      std::ranges::adjacent_find(sorted, crossed) != sorted.end())
    return false;
  labels.Clear();
  for (const v1::Census::Code& code : sorted) labels.Add(std::string(code.label()));
  if (filled) labels.Add(std::string(kMissingLevel));
  return true;
}

}  // namespace esdacd
