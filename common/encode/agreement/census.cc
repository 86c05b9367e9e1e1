#include "common/encode/agreement/census.h"

#include <set>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/encode/agreement/label_order.h"
#include "common/encode/agreement/masked_census.h"
#include "common/encode/agreement/profile.h"
#include "common/encode/table_view.h"
#include "common/encode/unfit.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

using Strings = google::protobuf::RepeatedPtrField<std::string>;

template <typename Range>
void AddLevels(Strings& into, const Range& more) {
  std::set<std::string, decltype(&LevelLess)> levels(into.begin(), into.end(), &LevelLess);
  levels.insert(more.begin(), more.end());
  into.Assign(levels.begin(), levels.end());
}

// Declaring a column categorical relaxes this test of the rows in use. At a standing node, the
// whole file has passed CheckIdentifiers, which no job relaxes.
void CheckLevels(const JobTable& input, const ColumnView& view, const Spec& spec, size_t rows) {
  const std::string& name = view.column().name;
  const LevelVerdict verdict = ClassifyLevels(view.column(), view.levels(), rows);
  const bool never = verdict == LevelVerdict::kUnfit;
  if (!never && (verdict == LevelVerdict::kCategory || IsListed(input.declared, name) ||
                 IsListed(input.named, name)))
    return;
  const std::string advice =
      view.column().type == ColumnType::kText && CountNumerals(view.column()) > 0
          ? fmt::format(
                "if they are numbers that are stored as text, write as.numeric({}) in a formula",
                name)
      : !input.IsFeature(name) ? "a target of this model has only a few labels"
      : never
          ? std::string(HowToLeaveOut(spec))
          : fmt::format("if its values name groups, such as age bands, give --categorical; else {}",
                        HowToLeaveOut(spec));
  Reject(
      "{}: column {} looks like an identifier or free text (nearly every value differs, or there "
      "are over {} levels, or long ones); {}",
      input.table.path, name, kMaxLevels, advice);
}

void CountIndices(const Table& table, const std::vector<size_t>& rows, const Spec& spec,
                  v1::Census& census) {
  std::vector<bool> used;
  for (const size_t row : rows) {
    for (size_t k = table.features.starts[row]; k < table.features.starts[row + 1]; ++k) {
      const auto index = static_cast<size_t>(table.features.indices[k]);
      if (index >= used.size()) used.resize(index + 1);
      used[index] = true;
    }
  }
  for (size_t index = 0; index < used.size(); ++index) {
    if (used[index] && !IsListed(spec.job().drop(), std::to_string(index)))
      census.add_indices(index);
  }
}

}  // namespace

v1::Census TakeCensus(const JobTable& input, const v1::Encoding& draft, const Spec& spec,
                      uint64_t min_rows) {
  const Table& table = input.table;
  TableView view(input, draft, spec, false);
  const size_t width = view.features.size();
  std::vector<double> sums(width);
  std::vector<double> magnitudes(width);
  std::vector<double> counts(width);
  std::vector<size_t> rows;
  v1::Census census;
  v1::Profile levels;
  const bool has_classes = spec.family().has_labels() && !draft.proportions();
  const bool sum_target = spec.family().shiftable_target;
  const auto note_level = [](ColumnView& column, const double* cells) {
    if (column.levels().size() <= kMaxLevels) column.Code(cells);
  };
  for (size_t row = 0; row < table.rows(); ++row) {
    if (!view.Usable(row)) continue;
    rows.push_back(row);
    const double* cells = table.cells[row];
    for (size_t j = 0; j < width; ++j) {
      if (view.features[j].categorical()) {
        note_level(view.features[j], cells);
      } else if (const double cell = view.features[j].Cell(cells); !std::isnan(cell)) {
        sums[j] += cell;
        magnitudes[j] += std::abs(cell);
        ++counts[j];
      }
    }
    if (spec.missing() == Missing::kMean)
      census.set_cells_filled(census.cells_filled() + view.CountMissing(cells));
    if (view.target && has_classes) note_level(*view.target, cells);
    if (view.target && sum_target)
      census.set_target_sum(census.target_sum() + view.target->Cell(cells) -
                            (view.offset ? view.offset->Cell(cells) : 0));
  }
  if (rows.size() < min_rows) {
    Reject("{}: the job leaves fewer usable rows than this site's --min-rows {}", table.path,
           min_rows);
  }
  for (size_t j = 0; j < width; ++j) {
    v1::Census::Column* column = census.add_columns();
    if (view.features[j].categorical()) CheckLevels(input, view.features[j], spec, rows.size());
    // A sum over a few cells, with the rest filled in by the mean, would get round --min-rows.
    if (counts[j] > 0 && counts[j] < static_cast<double>(min_rows)) {
      Reject("{}: column {} has fewer values than this site's --min-rows {}; {}", table.path,
             view.features[j].column().name, min_rows, HowToLeaveOut(spec));
    }
    AddLevels(*column->mutable_levels(), view.features[j].levels());
    if (view.features[j].column().ranked) *column->mutable_codes() = CodesOf(view.features[j]);
    ProfileLevels(draft.columns(static_cast<int>(j)).name(), column->levels(), levels);
    if (const TableColumn& own = view.features[j].column();
        own.missing > 0 && own.missing == table.rows())
      census.add_empty(own.name);
    column->set_sum(sums[j]);
    if (spec.job().masked()) column->set_magnitude(magnitudes[j]);
    column->set_count(counts[j]);
  }
  if (view.target && has_classes) {
    CheckLevels(input, *view.target, spec, rows.size());
    AddLevels(*census.mutable_labels(), view.target->levels());
    // Among several classes the first is only a reference, which goes by the label.
    const TableColumn& target = view.target->column();
    if (target.ranked || (target.type == ColumnType::kLabelled && !spec.family().by_class()))
      *census.mutable_codes() = CodesOf(*view.target);
    ProfileLevels(draft.target(), census.labels(), levels);
  } else if (view.target && spec.job().masked()) {
    ProfileOutcome(table, *view.target, rows, levels);
  }
  MergeProfiles(*census.mutable_profile() = input.profile, levels);
  if (table.sparse) CountIndices(table, rows, spec, census);
  census.set_rows(rows.size());
  census.set_rows_dropped(input.file_rows - input.rows_excluded - rows.size());
  census.set_sites_with_rows(rows.empty() ? 0 : 1);
  census.set_most_cells(rows.size() * width + table.features.values.size());
  return census;
}

void MergeCensuses(v1::Census& into, const v1::Census& other) {
  if (into.columns_size() != other.columns_size()) Fail("a neighbour's census has the wrong size");
  for (int j = 0; j < into.columns_size(); ++j) {
    v1::Census::Column& column = *into.mutable_columns(j);
    AddLevels(*column.mutable_levels(), other.columns(j).levels());
    MergeCodes(*column.mutable_codes(), other.columns(j).codes());
    column.set_sum(column.sum() + other.columns(j).sum());
    column.set_count(column.count() + other.columns(j).count());
  }
  if (other.has_profile()) MergeProfiles(*into.mutable_profile(), other.profile());
  AddLevels(*into.mutable_labels(), other.labels());
  MergeCodes(*into.mutable_codes(), other.codes());
  AddLevels(*into.mutable_empty(), other.empty());
  std::vector<uint32_t> indices;
  std::ranges::set_union(into.indices(), other.indices(), std::back_inserter(indices));
  into.mutable_indices()->Assign(indices.begin(), indices.end());
  into.set_target_sum(into.target_sum() + other.target_sum());
  into.set_rows(into.rows() + other.rows());
  into.set_rows_dropped(into.rows_dropped() + other.rows_dropped());
  into.set_cells_filled(into.cells_filled() + other.cells_filled());
  into.set_sites_with_rows(into.sites_with_rows() + other.sites_with_rows());
  into.set_most_cells(std::max(into.most_cells(), other.most_cells()));
}

}  // namespace esdacd
