#include "common/encode/table_view.h"

#include "common/base/error.h"
#include "common/models/family.h"

namespace esdacd {

TableView::TableView(const JobTable& input, const v1::Encoding& encoding, const Spec& spec,
                     bool scoring)
    : table_(input.table),
      ignored_(input.ignored),
      spec_(spec),
      scoring_(scoring),
      proportions_(encoding.proportions()) {
  const Table& table = input.table;
  if (table.sparse != encoding.sparse()) {
    Reject("{}: the model needs a {} file", table.path, encoding.sparse() ? "LIBSVM" : "delimited");
  }
  absl::flat_hash_map<std::string, int> positions;
  for (const TableColumn& column : table.columns) {
    positions.emplace(NameKey(column.name), positions.size());
  }
  for (const v1::Column& column : encoding.columns()) {
    const auto found = positions.find(NameKey(column.name()));
    if (found == positions.end()) RejectUnknown(table, column.name(), "the model");
    features.emplace_back(table, found->second, column);
  }
  const auto find = [&](const std::string& name, bool categorical, bool optional) {
    if (name.empty() || (optional && FindColumn(table, name) < 0)) {
      return std::optional<ColumnView>();
    }
    return std::optional(ColumnView(table, FindColumn(table, name, "the model"), categorical));
  };
  target = find(encoding.target(), !encoding.numeric_target(), scoring);
  weights = find(scoring ? "" : input.weights, false, false);
  offset = find(input.offset, false, false);
  time = find(input.time, false, false);
  if (time && !scoring) required_.push_back(&*time);
  if (target && !scoring) required_.push_back(&*target);
  entry = find(input.entry, false, false);
  strata = find(input.strata, false, false);
  clusters = find(input.clusters, false, false);
  for (const auto* special : {&weights, &offset, &entry, &strata, &clusters}) {
    if (*special) required_.push_back(&**special);
  }
  for (const ColumnView& view : features) {
    const TableColumn& column = view.column();
    const bool complete = column.missing + column.unlisted.count == 0 && column.texts.empty();
    if (spec.missing() != Missing::kMean && !complete) required_.push_back(&view);
  }
}

bool TableView::Usable(size_t row) const {
  if (!ignored_.empty() && ignored_[row]) return false;
  const double* cells = table_.cells[row];
  const auto refuse = [&](const ColumnView& view, std::string_view why) {
    Reject("{}: line {}, column {}: {}", table_.path, table_.lines[row], view.column().name, why);
  };
  for (const ColumnView* view : required_) {
    if (!view->IsMissing(cells)) continue;
    if (spec_.missing() != Missing::kError) return false;
    refuse(*view, "the cell is missing; fill it in, or use --missing drop or --missing mean");
  }
  if (weights && weights->Cell(cells) < 0) refuse(*weights, "a weight cannot be negative");
  if (!scoring_ && target && !target->categorical()) {
    const std::string_view fault = spec_.family().TargetFault(target->Cell(cells));
    if (!fault.empty()) refuse(*target, fault);
    if (proportions_ && (target->Cell(cells) < 0 || target->Cell(cells) > 1))
      refuse(*target, "a proportion must be from 0 to 1");
  }
  if (offset && !spec_.family().shiftable_target && std::abs(offset->Cell(cells)) > 100) {
    refuse(*offset, "the offset is beyond 100; give the logarithm of the exposure");
  }
  return !weights || weights->Cell(cells) > 0;
}

std::vector<size_t> TableView::UsableRows() const {
  std::vector<size_t> rows;
  rows.reserve(table_.rows());
  for (size_t row = 0; row < table_.rows(); ++row) {
    if (Usable(row)) rows.push_back(row);
  }
  return rows;
}

}  // namespace esdacd
