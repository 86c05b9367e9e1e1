#include "common/encode/layout.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/encode/columns.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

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

double ReadTarget(ColumnView& view, const double* cells, LevelFinder& classes, const Spec& spec) {
  if (view.IsMissing(cells)) return kMissingCell;
  if (!spec.family().has_classes()) return view.Cell(cells);
  if (const Index position = classes.Find(view, cells); position >= 0) {
    return static_cast<double>(position);
  }
  return spec.job().negative().empty() ? kMissingCell : 1;
}

}  // namespace

Layout::Layout(const v1::Agreement& agreement, const Spec& spec, bool centred)
    : agreement_(agreement),
      spec_(spec),
      intercept_(spec.intercept()),
      target_shift_(centred && intercept_ ? agreement.target_mean() : 0) {
  const auto& columns = agreement.encoding().columns();
  Index next_dense = intercept_ ? 1 : 0;
  dense_width_ = next_dense + std::ranges::count(columns, false, &v1::Column::categorical);
  Index width = dense_width_ + agreement.indices_size();
  for (const v1::Column& column : columns) {
    first_slots_.push_back(column.categorical() ? width : next_dense++);
    width += std::max(0, column.levels_size() - (column.reference_level() ? 1 : 0));
  }
  if (width == 0) Reject("no column is left to fit");
  const Index listed = agreement.indices().empty() ? width : *agreement.indices().rbegin();
  const int classes = spec.family().by_class() ? agreement.encoding().classes_size() : 1;
  if (std::max(listed, width - 1) * classes > kMaxDimension) {
    Reject("the model would have over {} coefficients, the limit", kMaxDimension);
  }
  shifts_ = Vector::Zero(width);
  for (int j = 0; j < columns.size() && centred && intercept_; ++j) {
    if (!columns[j].categorical()) shifts_[first_slots_[j]] = columns[j].mean();
  }
}

std::vector<Layout::Feature> Layout::Features() const {
  std::vector<Feature> features;
  for (int j = 0; j < agreement_.encoding().columns_size(); ++j) {
    const v1::Column& column = agreement_.encoding().columns(j);
    Index slot = first_slots_[j];
    if (!column.categorical()) features.push_back({column.name(), slot});
    for (int k = column.reference_level() ? 1 : 0; k < column.levels_size(); ++k) {
      features.push_back({column.name() + "=" + column.levels(k), slot++});
    }
  }
  uint32_t next = 1;
  Index slot = dense_width_;
  for (const uint32_t index : agreement_.indices()) {
    for (; next < index; ++next) {
      if (!IsListed(spec_.job().drop(), std::to_string(next)))
        features.push_back({std::to_string(next), -1});
    }
    features.push_back({std::to_string(index), slot++});
    next = index + 1;
  }
  return features;
}

Vector Penalty(const Spec& spec, Index width, Index outputs) {
  Vector penalty =
      Vector::Constant(width * outputs, spec.family().takes_penalty ? spec.job().l2() : 0);
  for (Index k = 0; k < outputs && spec.intercept(); ++k) penalty[k * width] = 0;
  return penalty;
}

Design Encode(Table table, const v1::Agreement& agreement, const Layout& layout, const Spec& spec,
              bool scoring) {
  const v1::Encoding& encoding = agreement.encoding();
  TableView view(table, encoding, spec, scoring);
  LevelFinder classes(encoding.classes());
  struct Numeric {
    int column;
    int position;
    Index slot;
    double shift;
  };
  std::vector<Numeric> numerics;
  std::vector<std::pair<int, LevelFinder>> categories;
  for (int j = 0; j < encoding.columns_size(); ++j) {
    const Index slot = layout.FirstSlot(j);
    if (encoding.columns(j).categorical()) {
      categories.emplace_back(j, encoding.columns(j).levels());
    } else {
      numerics.push_back({j, view.features[j].position(), slot, layout.shifts()[slot]});
    }
  }
  std::vector<int32_t> slots;
  for (int k = 0; k < agreement.indices_size(); ++k) {
    const size_t index = agreement.indices(k);
    if (index < slots.size() || index > kMaxDimension) Fail("the sparse indices are malformed");
    slots.resize(index, -1);
    slots.push_back(static_cast<int32_t>(layout.dense_width()) + k);
  }
  Design design;
  design.width = layout.width();
  design.dense = RowBlocks(layout.dense_width());
  design.sparse.indices.reserve(table.features.indices.size());
  design.sparse.values.reserve(table.features.values.size());
  for (size_t row = 0; row < table.rows(); ++row) {
    table.cells.ReleaseBefore(row);
    design.kept.push_back(view.Usable(row));
    if (!design.kept.back()) continue;
    const double* cells = table.cells[row];
    double* dense = design.dense.Append();
    if (layout.intercept()) dense[0] = 1;
    for (const auto& [j, position, slot, shift] : numerics) {
      double cell = cells[position];
      if (std::isnan(cell)) cell = view.features[j].Cell(cells);
      dense[slot] = (std::isnan(cell) ? encoding.columns(j).mean() : cell) - shift;
    }
    for (auto& [j, levels] : categories) {
      ColumnView& column = view.features[j];
      const Index slot = layout.FirstSlot(j);
      const Index level = levels.Find(column, cells);
      const Index skipped = encoding.columns(j).reference_level() ? 1 : 0;
      if (level < 0) ++design.unseen[column.column().name];
      if (level >= skipped) design.sparse.Add(static_cast<int32_t>(slot + level - skipped), 1);
    }
    for (size_t k = table.sparse ? table.features.starts[row] : 0;
         table.sparse && k < table.features.starts[row + 1]; ++k) {
      const auto index = static_cast<size_t>(table.features.indices[k]);
      if (index < slots.size() && slots[index] >= 0) {
        design.sparse.Add(slots[index], table.features.values[k]);
      } else if (!IsListed(spec.job().drop(), std::to_string(index))) {
        ++design.unseen["index"];
      }
    }
    design.sparse.EndRow();
    design.targets.push_back(view.target ? ReadTarget(*view.target, cells, classes, spec) -
                                               layout.target_shift()
                                         : kMissingCell);
    if (view.target && std::isnan(design.targets.back()) && !view.target->IsMissing(cells)) {
      ++design.unseen[encoding.target()];
    }
    if (view.weights) design.weights.push_back(view.weights->Cell(cells));
    if (view.offset) design.offsets.push_back(view.offset->Cell(cells));
  }
  return design;
}

std::unique_ptr<Objective> MakeObjective(Table table, const v1::Agreement& agreement,
                                         const Layout& layout, const Spec& spec) {
  return spec.family().MakeObjective(Encode(std::move(table), agreement, layout, spec, false),
                                     agreement.encoding().classes_size(), spec.job().l2() > 0);
}

}  // namespace esdacd
