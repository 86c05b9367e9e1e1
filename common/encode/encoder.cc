#include "common/encode/encoder.h"

#include "common/base/error.h"
#include "common/base/interruption.h"
#include "common/base/limits.h"
#include "common/encode/table_view.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

constexpr double kNearTimes = 1.5e-8;  // R's tolerance, the root of a double's precision.

// Finds the position of a cell's level in an agreed list; -1 if it is not there.
class LevelFinder {
 public:
  explicit LevelFinder(const google::protobuf::RepeatedPtrField<std::string>& agreed)
      : agreed_(&agreed) {}

  Index Find(ColumnView& view, const double* cells) {
    const size_t code = view.Code(cells);
    if (code == positions_.size()) {
      const auto found = std::ranges::find(*agreed_, view.levels()[code]);
      positions_.push_back(found == agreed_->end() ? -1 : found - agreed_->begin());
    }
    return positions_[code];
  }

 private:
  const google::protobuf::RepeatedPtrField<std::string>* agreed_;
  std::vector<Index> positions_;
};

// As in R, times are tied if they differ by next to nothing, or next to nothing beside their mean.
void MergeNearTimes(Design& design) {
  std::vector<double*> rising;
  for (auto* times : {&design.times, &design.entries}) {
    for (double& time : *times) {
      if (!std::isnan(time)) rising.push_back(&time);
    }
  }
  std::ranges::sort(rising, {}, [](const double* time) { return *time; });
  std::vector<double> distinct;
  for (const double* time : rising) {
    if (distinct.empty() || *time != distinct.back()) distinct.push_back(*time);
  }
  const double near =
      kNearTimes * std::max(1.0, Vector::Map(distinct.data(), std::ssize(distinct)).lpNorm<1>() /
                                     std::max(1.0, static_cast<double>(distinct.size())));
  // Each is compared with the one before it as that was read, so ties may chain.
  double before = 0;
  for (size_t i = 0; i < rising.size(); ++i) {
    const double gap = *rising[i] - before;
    before = *rising[i];
    if (i > 0 && gap <= near) *rising[i] = *rising[i - 1];
  }
  // Each row stays at risk at its own time.
  for (size_t row = 0; row < design.entries.size(); ++row)
    design.entries[row] =
        std::min(design.entries[row], std::nextafter(design.times[row], -INFINITY));
}

class RowEncoder {
 public:
  RowEncoder(const JobTable& input, const v1::Agreement& agreement, const Layout& layout,
             const Spec& spec, bool scoring)
      : table_(input.table),
        encoding_(agreement.encoding()),
        layout_(layout),
        spec_(spec),
        scoring_(scoring),
        view_(input, encoding_, spec, scoring),
        classes_(encoding_.classes()),
        levels_(encoding_.columns_size()),
        group_column_(scoring ? -1 : GroupColumn(encoding_, spec)) {
    for (int j = 0; j < encoding_.columns_size(); ++j) {
      if (encoding_.columns(j).categorical())
        categories_.emplace_back(j, encoding_.columns(j).levels());
    }
    for (const Layout::Term& term : layout.terms()) {
      if (term.dense() && term.factors.size() == 1) {
        const int j = term.factors[0].column;
        numerics_.push_back(
            {j, view_.features[j].position(), term.first_slot, layout.shifts()[term.first_slot]});
      } else {
        products_.push_back(&term);
      }
    }
    for (int k = 0; k < agreement.indices_size(); ++k) {
      const size_t index = agreement.indices(k);
      if (index < index_slots_.size() || index > kMaxDimension)
        Fail("the sparse indices are malformed");
      index_slots_.resize(index, -1);
      index_slots_.push_back(static_cast<int32_t>(layout.dense_width()) + k);
    }
    design.width = layout.width();
    design.dense = RowBlocks(layout.dense_width());
    design.sparse.indices.reserve(table_.features.indices.size());
    design.sparse.values.reserve(table_.features.values.size());
  }

  void Add(size_t row) {
    design.kept.push_back(view_.Usable(row));
    if (!design.kept.back()) return;
    const double* cells = table_.cells[row];
    double* dense = design.dense.Append();
    if (layout_.intercept()) dense[0] = 1;
    for (const auto& [j, position, slot, shift] : numerics_)
      dense[slot] = (std::isnan(cells[position]) ? Number(j, cells) : cells[position]) - shift;
    for (auto& [j, finder] : categories_) {
      levels_[j] = finder.Find(view_.features[j], cells);
      if (levels_[j] < 0) ++design.unseen[view_.features[j].column().name];
    }
    for (const Layout::Term* term : products_) AddProduct(*term, row, dense);
    if (table_.sparse) AddIndices(row);
    if (group_column_ >= 0) design.groups.push_back(levels_[group_column_]);
    design.sparse.EndRow();
    AddOutcome(cells);
    if (spec_.missing() == Missing::kMean) design.filled += view_.CountMissing(cells);
  }

  Design design;

 private:
  // A numeric column that is a term by itself, which is the common case.
  struct Numeric {
    int column;
    int position;
    Index slot;
    double shift;
  };

  double Number(int j, const double* cells) const {
    const double cell = view_.features[j].Cell(cells);
    return std::isnan(cell) ? encoding_.columns(j).mean() : cell;
  }

  void AddProduct(const Layout::Term& term, size_t row, double* dense) {
    double value = 1;
    Index slot = term.first_slot;
    Index stride = 1;
    for (const Layout::Term::Factor& factor : term.factors) {
      if (!factor.categorical) {
        value *= Number(factor.column, table_.cells[row]);
        continue;
      }
      if (levels_[factor.column] < factor.first_level) return;
      slot += (levels_[factor.column] - factor.first_level) *
              std::exchange(stride, stride * factor.features);
    }
    if (!(std::abs(value) <= kMaxMagnitude))
      Reject("{}: line {}: the product {} is beyond {}; rescale its columns", table_.path,
             table_.lines[row], layout_.NameOf(term), kMaxMagnitude);
    if (slot < layout_.dense_width()) {
      dense[slot] = value - layout_.shifts()[slot];
    } else {
      design.sparse.Add(static_cast<int32_t>(slot), value);
    }
  }

  void AddIndices(size_t row) {
    for (size_t k = table_.features.starts[row]; k < table_.features.starts[row + 1]; ++k) {
      const auto index = static_cast<size_t>(table_.features.indices[k]);
      if (index < index_slots_.size() && index_slots_[index] >= 0) {
        design.sparse.Add(index_slots_[index], table_.features.values[k]);
      } else if (!IsListed(spec_.job().drop(), std::to_string(index))) {
        ++design.unseen["index"];
      }
    }
  }

  double TargetOf(ColumnView& view, const double* cells) {
    if (view.IsMissing(cells)) return kMissingCell;
    if (encoding_.classes().empty()) return view.Cell(cells) - layout_.target_shift();
    if (const Index position = classes_.Find(view, cells); position >= 0)
      return static_cast<double>(position);
    if (!spec_.job().negative().empty()) return 1;
    ++design.unseen[encoding_.target()];
    return kMissingCell;
  }

  void AddOutcome(const double* cells) {
    design.targets.push_back(view_.target ? TargetOf(*view_.target, cells) : kMissingCell);
    if (view_.weights) design.weights.push_back(view_.weights->Cell(cells));
    if (view_.time) design.times.push_back(view_.time->Cell(cells));
    if (view_.entry) design.entries.push_back(view_.entry->Cell(cells));
    if (view_.strata) design.strata.push_back(static_cast<Index>(view_.strata->Cell(cells)));
    if (view_.clusters) design.clusters.push_back(static_cast<Index>(view_.clusters->Cell(cells)));
    if (!view_.offset) return;
    if (spec_.family().shiftable_target && !scoring_) {
      design.targets.back() -= view_.offset->Cell(cells);
    } else {
      design.offsets.push_back(view_.offset->Cell(cells));
    }
  }

  const Table& table_;
  const v1::Encoding& encoding_;
  const Layout& layout_;
  const Spec& spec_;
  bool scoring_;
  TableView view_;
  LevelFinder classes_;
  std::vector<Numeric> numerics_;
  std::vector<const Layout::Term*> products_;
  std::vector<std::pair<int, LevelFinder>> categories_;
  // In the current row, by column.
  std::vector<Index> levels_;
  int group_column_;
  // -1 for an index that no site uses.
  std::vector<int32_t> index_slots_;
};

}  // namespace

Design Encode(JobTable input, const v1::Agreement& agreement, const Layout& layout,
              const Spec& spec, bool scoring) {
  if (layout.width() == 0 && scoring) Reject("the model has no coefficient");
  RowEncoder encoder(input, agreement, layout, spec, scoring);
  for (size_t row = 0; row < input.table.rows(); ++row) {
    if (row % kRowsPerPoint == 0) Interruption::Point();
    input.table.cells.ReleaseBefore(row);
    encoder.Add(row);
  }
  MergeNearTimes(encoder.design);
  return std::move(encoder.design);
}

std::unique_ptr<Objective> MakeObjective(JobTable input, const v1::Agreement& agreement,
                                         const Layout& layout, const Spec& spec) {
  if (layout.width() == 0) Reject("no column is left to fit");
  return spec.family().MakeObjective(Encode(std::move(input), agreement, layout, spec, false),
                                     agreement.encoding().classes_size(), spec.ridge());
}

}  // namespace esdacd
