#include "common/encode/columns.h"

#include <absl/container/flat_hash_map.h>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/models/family.h"
#include "common/read/cells.h"

namespace esdacd {
namespace {

[[noreturn]] void RejectUnknown(const Table& table, const std::string& name,
                                std::string_view user) {
  std::vector<std::string_view> names;
  names.reserve(table.columns.size());
  for (const TableColumn& column : table.columns) names.emplace_back(column.name);
  Reject("{}: {} needs the column '{}', but the columns are {}", table.path, user, name,
         Join(names));
}

}  // namespace

bool IsListed(const google::protobuf::RepeatedPtrField<std::string>& names,
              const std::string& name) {
  return std::ranges::any_of(names, [&](auto& other) { return NameKey(other) == NameKey(name); });
}

int FindColumn(const Table& table, const std::string& name) {
  const std::string key = NameKey(name);
  for (size_t j = 0; j < table.columns.size(); ++j) {
    if (NameKey(table.columns[j].name) == key) return static_cast<int>(j);
  }
  return -1;
}

int FindColumn(const Table& table, const std::string& name, std::string_view user) {
  const int position = FindColumn(table, name);
  if (position < 0) RejectUnknown(table, name, user);
  return position;
}

std::string TargetName(const Table& table, const Spec& spec) {
  if (!spec.job().target().empty() || spec.family().target == Target::kNone)
    return spec.job().target();
  std::vector<std::string> usual;
  for (const char* name : {"y", "target", "label"}) {
    if (FindColumn(table, name) >= 0) usual.emplace_back(name);
  }
  if (usual.size() != 1) RejectUnknown(table, "y", "a job without --target");
  return usual[0];
}

Table LoadSite(const Source& source, const Spec& spec, int site, int sites) {
  const auto target = [&](const Table& table) {
    return FindColumn(table, TargetName(table, spec), "--split by-target");
  };
  return LoadTable(source, {spec.job().seed(), site, sites, target});
}

std::string CanonicalLabel(const std::string& label, bool numeric) {
  if (const std::optional<double> number = ParseDouble(Trim(label))) return NumberText(*number);
  const std::optional<Truth> truth = ParseTruth(Trim(label));
  if (numeric && truth) return truth->value ? "1" : "0";
  return Normalize(Trim(label));
}

ColumnView::ColumnView(const Table& table, int position, bool categorical)
    : column_(&table.columns[position]), position_(position), categorical_(categorical) {
  if (!categorical) CheckNumeric(table, *column_);
  text_values_.push_back(kMissingCell);
  for (const TableColumn::Text& text : column_->texts) {
    const std::optional<Truth> truth = ParseTruth(text.value);
    text_values_.push_back(truth ? static_cast<double>(truth->value) : kMissingCell);
  }
}

size_t ColumnView::Code(const double* row) {
  const double cell = Cell(row);
  const auto [entry, is_new] = codes_.try_emplace(std::bit_cast<uint64_t>(cell), levels_.size());
  if (is_new && !std::isnan(cell)) {
    levels_.push_back(NumberText(cell));
  } else if (is_new) {
    levels_.emplace_back(IsMissing(row) ? kMissingLevel : column_->texts[TextPosition(cell)].value);
  }
  return entry->second;
}

TableView::TableView(const Table& table, const v1::Encoding& encoding, const Spec& spec,
                     bool scoring)
    : table_(table), spec_(spec), scoring_(scoring) {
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
    features.emplace_back(table, found->second, column.categorical());
  }
  const auto find = [&](const std::string& name, bool categorical, bool optional) {
    if (name.empty() || (optional && FindColumn(table, name) < 0)) {
      return std::optional<ColumnView>();
    }
    return std::optional(ColumnView(table, FindColumn(table, name, "the model"), categorical));
  };
  target = find(encoding.target(), !encoding.numeric_target(), scoring);
  weights = find(scoring ? "" : spec.job().weights(), false, false);
  offset = find(spec.job().offset(), false, false);
  if (target && !scoring) required_.push_back(&*target);
  if (weights) required_.push_back(&*weights);
  if (offset) required_.push_back(&*offset);
  for (const ColumnView& view : features) {
    const TableColumn& column = view.column();
    const bool complete = column.missing + column.unlisted.count == 0 && column.texts.empty();
    if (spec.missing() != Missing::kMean && !complete) required_.push_back(&view);
  }
}

bool TableView::Usable(size_t row) const {
  const double* cells = table_.cells[row];
  const auto refuse = [&](const ColumnView& view, std::string_view why) {
    Reject("{}: line {}, column {}: {}", table_.path, table_.lines[row], view.column().name, why);
  };
  for (const ColumnView* view : required_) {
    if (!view->IsMissing(cells)) continue;
    if (spec_.missing() != Missing::kError) return false;
    refuse(*view, "the cell is missing; fill it in, or use --missing drop or --missing mean");
  }
  if (!scoring_ && target && !target->categorical()) {
    const std::string_view fault = spec_.family().TargetFault(target->Cell(cells));
    if (!fault.empty()) refuse(*target, fault);
  }
  if (offset && std::abs(offset->Cell(cells)) > 100) {
    refuse(*offset, "the offset is beyond 100; give the logarithm of the exposure");
  }
  if (weights && weights->Cell(cells) < 0) refuse(*weights, "a weight cannot be negative");
  return !weights || weights->Cell(cells) > 0;
}

TableColumn::Text CountWords(const TableColumn& column) {
  TableColumn::Text words = column.unlisted;
  for (const TableColumn::Text& text : column.texts) {
    if (ParseTruth(text.value) || IsPlaceholder(text.value)) continue;
    if (words.count == 0 || text.first_line < words.first_line) words.first_line = text.first_line;
    words.count += text.count;
  }
  return words;
}

void CheckNumeric(const Table& table, const TableColumn& column) {
  if (column.infinite_line != 0) {
    Reject("{}: line {}, column {}: the value is infinite or beyond {}; mend it or leave it empty",
           table.path, column.infinite_line, column.name, kMaxMagnitude);
  }
  if (const TableColumn::Text words = CountWords(column); words.count > 0) {
    Reject(
        "{}: line {}, column {}: text where numbers are expected; mend the cell, or see --decimal, "
        "--categorical and --drop",
        table.path, words.first_line, column.name);
  }
}

}  // namespace esdacd
