#include "node/study/live/shape.h"

#include <numeric>
#include <set>

#include "common/encode/table_view.h"
#include "common/models/family.h"
#include "node/live/setup.h"

namespace esdacd {
namespace {

// The greatest standard deviation of a column of 0 and 1. How often a feature will come is unknown.
constexpr double kIndicatorSpread = 0.5;

v1::Agreement GrownAgreement(const v1::Setup& setup) {
  v1::Agreement agreement = setup.start().agreement();
  auto& columns = *agreement.mutable_encoding()->mutable_columns();
  std::vector<v1::Setup::Level> levels(setup.levels().begin(), setup.levels().end());
  std::ranges::stable_sort(levels, LevelLess, &v1::Setup::Level::name);
  for (const v1::Setup::Level& level : levels) {
    if (!std::cmp_less(level.column(), columns.size())) Fail("the job's setup is malformed");
    columns[static_cast<int>(level.column())].add_levels(level.name());
  }
  std::set<uint32_t> indices(agreement.indices().begin(), agreement.indices().end());
  indices.insert(setup.indices().begin(), setup.indices().end());
  agreement.mutable_indices()->Assign(indices.begin(), indices.end());
  return agreement;
}

std::vector<Index> MapSlots(const v1::Agreement& from, const Layout& narrow,
                            const v1::Agreement& to, const Layout& wide) {
  std::vector<Index> places(narrow.width());
  std::iota(places.begin(), places.end(), 0);
  for (Index slot = narrow.dense_width(); const uint32_t index : from.indices())
    places[slot++] =
        wide.dense_width() + (std::ranges::lower_bound(to.indices(), index) - to.indices().begin());
  for (size_t t = 0; t < narrow.terms().size(); ++t) {
    const Layout::Term& term = narrow.terms()[t];
    for (Index feature = 0; feature < term.features; ++feature) {
      Index place = wide.terms()[t].first_slot;
      Index rest = feature;
      Index stride = 1;
      for (const Layout::Term::Factor& factor : wide.terms()[t].factors) {
        if (!factor.categorical) continue;
        const auto& before = from.encoding().columns(factor.column).levels();
        const auto& after = to.encoding().columns(factor.column).levels();
        const int features = before.size() - factor.first_level;
        const std::string& level = before[factor.first_level + static_cast<int>(rest % features)];
        rest /= features;
        place += (std::ranges::find(after, level) - after.begin() - factor.first_level) *
                 std::exchange(stride, stride * factor.features);
      }
      places[term.first_slot + feature] = place;
    }
  }
  return places;
}

}  // namespace

Shape::Shape(v1::Setup agreed, const Spec& spec)
    : setup(std::move(agreed)),
      agreement(GrownAgreement(setup)),
      layout(agreement, spec, true),
      spec_(spec) {
  const v1::Setup::Start& first = setup.start();
  const std::vector<Index> places =
      MapSlots(first.agreement(), Layout(first.agreement(), spec, true), agreement, layout);
  const auto widened = [&](const google::protobuf::RepeatedField<double>& numbers) {
    if (numbers.size() != std::ssize(places)) Fail("the job's setup is malformed");
    Vector wide = Vector::Zero(layout.width());
    wide(places) = Vector::Map(numbers.data(), numbers.size());
    return wide;
  };
  start = widened(first.point());
  spread = widened(first.spread());
  constant = widened(first.constant());
  for (const auto& [name, slot] : layout.Features()) {
    const auto found = std::ranges::find(setup.spreads(), name, &v1::Setup::Spread::feature);
    if (slot >= 0 && found != setup.spreads().end()) spread[slot] = found->spread();
  }
}

std::unique_ptr<Regression> Shape::Pose(int sites, std::unique_ptr<Objective> own) const {
  auto regression = std::make_unique<Regression>(spec_, agreement, sites, std::move(own));
  regression->moments.start = start;
  regression->moments.spread = spread;
  regression->moments.weight = setup.start().weight();
  regression->Pose(0, spec_.job().l2());
  return regression;
}

std::vector<Index> Shape::PlacesIn(const Shape& wider) const {
  return MapSlots(agreement, layout, wider.agreement, wider.layout);
}

v1::Setup Shape::WithLevelsOf(const JobTable& input) const {
  const v1::Encoding& encoding = agreement.encoding();
  const Table& table = input.table;
  TableView view(input, encoding, spec_, false);
  const bool has_classes = !encoding.classes().empty() && spec_.job().negative().empty();
  std::set<uint32_t> indices;
  for (const size_t row : view.UsableRows()) {
    for (ColumnView& column : view.features) {
      if (column.categorical() && column.Code(table.cells[row]) > kMaxLevels)
        Reject("{}: line {}, column {}: there are over {} levels", table.path, table.lines[row],
               column.column().name, kMaxLevels);
    }
    if (has_classes && view.target) {
      const size_t code = view.target->Code(table.cells[row]);
      if (std::ranges::count(encoding.classes(), view.target->levels()[code]) == 0)
        Reject("{}: line {}, column {}: the label is neither of the job's two classes", table.path,
               table.lines[row], encoding.target());
    }
    if (table.sparse)
      indices.insert(table.features.indices.data() + table.features.starts[row],
                     table.features.indices.data() + table.features.starts[row + 1]);
  }
  v1::Setup more = setup;
  for (int j = 0; j < encoding.columns_size(); ++j) {
    for (const std::string& name : view.features[j].levels()) {
      if (std::ranges::count(encoding.columns(j).levels(), name) > 0) continue;
      v1::Setup::Level& level = *more.add_levels();
      level.set_column(j);
      level.set_name(name);
    }
  }
  for (const uint32_t index : indices) {
    if (!std::ranges::binary_search(agreement.indices(), index) &&
        !IsListed(spec_.job().drop(), std::to_string(index)))
      more.add_indices(index);
  }
  return Merged(setup, more);
}

v1::Setup Shape::WithSpreadsOf(const Design& design) const {
  if ((spread.array() > 0).all()) return setup;
  Vector farthest = Vector::Zero(design.width);
  Vector cells(design.width);
  for (Index row = 0; row < design.rows(); ++row) {
    cells = -constant;
    design.AddRow(row, 1, cells.data());
    farthest = farthest.cwiseMax(cells.cwiseAbs());
  }
  v1::Setup more = setup;
  for (const auto& [name, slot] : layout.Features()) {
    if (slot < 0 || spread[slot] > 0 || farthest[slot] == 0) continue;
    v1::Setup::Spread& one = *more.add_spreads();
    one.set_feature(name);
    // As a power of 2, it tells no cell.
    one.set_spread(
        spec_.family().CoefficientScale(std::ldexp(kIndicatorSpread, std::ilogb(farthest[slot]))));
  }
  return Merged(setup, more);
}

void AppendRows(const Design& from, Index first, const std::vector<Index>& places, Design& into) {
  if (into.rows() == 0) into.dense = RowBlocks(from.dense.width());
  for (Index row = first; row < from.rows(); ++row) {
    std::copy_n(from.dense[row], from.dense_width(), into.dense.Append());
    from.ForSparse(row,
                   [&](int j, double x) { into.sparse.Add(static_cast<int32_t>(places[j]), x); });
    into.sparse.EndRow();
  }
  for (const auto list : {&Design::targets, &Design::weights, &Design::offsets}) {
    if (!(from.*list).empty())
      (into.*list).insert((into.*list).end(), (from.*list).begin() + first, (from.*list).end());
  }
}

}  // namespace esdacd
