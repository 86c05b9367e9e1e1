#include "common/policy/row_rules.h"

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "common/encode/encoder.h"
#include "common/encode/table_view.h"
#include "common/math/singling_out.h"
#include "common/models/family.h"
#include "common/policy/pair_rules.h"

namespace esdacd {
namespace {

// For the test of combinations, which takes a matrix.
constexpr Index kWidestChecked = 600;

// The agreement that the site would come to by itself.
v1::Agreement AgreementAlone(const v1::Encoding& draft, const v1::Census& own) {
  v1::Agreement agreement;
  v1::Encoding& encoding = *agreement.mutable_encoding() = draft;
  for (int j = 0; j < encoding.columns_size(); ++j) {
    *encoding.mutable_columns(j)->mutable_levels() = own.columns(j).levels();
    encoding.mutable_columns(j)->set_mean(own.columns(j).sum() /
                                          std::max(1.0, own.columns(j).count()));
  }
  *encoding.mutable_classes() = own.labels();
  *agreement.mutable_indices() = own.indices();
  return agreement;
}

class RarityCheck {
 public:
  RarityCheck(const Policy& policy, const JobTable& input, const v1::Agreement& alone,
              const Layout& layout, const Spec& spec, TableView& view,
              const std::vector<size_t>& rows)
      : policy_(policy),
        input_(input),
        alone_(alone),
        layout_(layout),
        spec_(spec),
        view_(view),
        rows_(rows) {}

  void Run() {
    for (ColumnView& column : view_.features) {
      column.categorical() ? CheckCells({&column}, "a level of column " + column.column().name)
                           : CheckNumbers(column);
    }
    if (view_.target && !alone_.encoding().classes().empty()) {
      CheckCells({&*view_.target}, "a class of column " + input_.target);
    } else if (view_.target) {
      CheckNumbers(*view_.target);
    }
    for (const auto* column : {&view_.weights, &view_.offset, &view_.time}) {
      if (*column) CheckNumbers(**column);
    }
    for (const Layout::Term& term : layout_.terms()) {
      std::vector<ColumnView*> categories;
      for (const Layout::Term::Factor& factor : term.factors) {
        if (factor.categorical) categories.push_back(&view_.features[factor.column]);
      }
      if (categories.size() > 1) CheckCells(categories, "a cell of " + layout_.NameOf(term));
    }
    if (view_.strata) CheckCells({&*view_.strata}, "a stratum");
    if (view_.clusters) CheckClusters(*view_.clusters);
    if (spec_.has_survival_table() && view_.target && view_.time)
      CheckSurvivalTable(*view_.target, *view_.time);
    if (input_.table.sparse) CheckIndices();
    if (const std::vector<std::string> made = MadeByTheJob(); !made.empty())
      CheckCombinations(made);
  }

 private:
  bool IsRare(uint64_t rows) const { return rows > 0 && rows < policy_.min_level_rows; }

  void CheckCells(const std::vector<ColumnView*>& columns, const std::string& what) const {
    absl::flat_hash_map<std::vector<std::string>, uint64_t> counts;
    std::vector<std::string> cell(columns.size());
    for (const size_t row : rows_) {
      for (size_t k = 0; k < columns.size(); ++k) {
        const size_t code = columns[k]->Code(input_.table.cells[row]);
        cell[k] = columns[k]->levels()[code];
      }
      ++counts[cell];
    }
    if (std::ranges::any_of(counts, [&](const auto& count) { return IsRare(count.second); }))
      policy_.RefuseRare(what);
  }

  void CheckNumbers(const ColumnView& column) const {
    std::vector<double> cells;
    for (const size_t row : rows_) {
      if (!column.IsMissing(input_.table.cells[row]))
        cells.push_back(column.Cell(input_.table.cells[row]));
    }
    if (IsRare(cells.size()) || IsConcentrated(std::move(cells), policy_.min_level_rows))
      policy_.RefuseRare("what stands out in column " + column.column().name);
  }

  // The counts of two neighbouring times differ by the rows that entered, had the event or were
  // censored between them.
  void CheckSurvivalTable(ColumnView& event, const ColumnView& time) {
    const int by = GroupColumn(alone_.encoding(), spec_);
    const auto& grid = spec_.job().times();
    constexpr size_t kEntered = SIZE_MAX;
    absl::flat_hash_map<std::array<size_t, 3>, uint64_t> counts;
    for (const size_t row : rows_) {
      const double* cells = input_.table.cells[row];
      const size_t group = by < 0 ? 0 : view_.features[by].Code(cells);
      const auto interval = [&](const ColumnView& column) -> size_t {
        return std::ranges::lower_bound(grid, column.Cell(cells)) - grid.begin();
      };
      ++counts[{group, interval(time), event.Code(cells)}];
      if (view_.entry) ++counts[{group, interval(*view_.entry), kEntered}];
    }
    if (std::ranges::any_of(counts, [&](const auto& count) { return IsRare(count.second); }))
      policy_.RefuseRare(
          "a group's count of events, censorings or entries, in all or between two of --times,");
  }

  // The products of a few clusters' scores would give each of those away.
  void CheckClusters(const ColumnView& column) const {
    absl::flat_hash_set<double> clusters;
    for (size_t i = 0; i < rows_.size() && clusters.size() < policy_.min_level_rows; ++i)
      clusters.insert(column.Cell(input_.table.cells[rows_[i]]));
    if (IsRare(clusters.size()))
      policy_.Refuse("min_level_rows", fmt::format("cluster() has fewer than {} groups here",
                                                   policy_.min_level_rows));
  }

  void CheckIndices() const {
    const SparseRows& features = input_.table.features;
    absl::flat_hash_map<int32_t, uint64_t> counts;
    for (const size_t row : rows_) {
      for (size_t k = features.starts[row]; k < features.starts[row + 1]; ++k)
        counts[features.indices[k]] += features.values[k] != 0 ? 1 : 0;
    }
    for (const uint32_t index : alone_.indices()) {
      if (IsRare(counts[static_cast<int32_t>(index)]))
        policy_.RefuseRare("one of the file's features");
    }
  }

  bool IsCalculated(const std::string& name) const {
    return !name.empty() && !IsListed(input_.sources, name);
  }

  // With these, an analyst could build an indicator from parts that each look harmless.
  std::vector<std::string> MadeByTheJob() const {
    std::vector<std::string> made;
    for (const Layout::Term& term : layout_.terms()) {
      if (term.factors.size() > 1 || IsCalculated(layout_.NameOf(term)))
        made.push_back(layout_.NameOf(term));
    }
    if (IsCalculated(input_.target)) made.push_back(input_.target);
    for (const std::string& name : {input_.weights, input_.offset}) {
      if (!name.empty()) made.push_back(name);
    }
    return made;
  }

  void CheckCombinations(const std::vector<std::string>& made) const {
    if (layout_.width() > kWidestChecked)
      policy_.Refuse(
          "min_level_rows",
          fmt::format("beyond {} coefficients, it cannot check that {} single out no rows",
                      kWidestChecked, Join(made, 5)));
    Design design = Encode(input_, alone_, layout_, spec_, false);
    std::vector<double> weights;
    SparseRows widened;
    // Under a log link, an offset acts as a weight.
    const bool offset_weighs = !spec_.family().has_classes();
    for (Index row = 0; row < design.rows(); ++row) {
      weights.push_back(design.Weight(row) * (offset_weighs ? std::exp(design.Offset(row)) : 1));
      design.ForSparse(row, [&](int j, double x) { widened.Add(j, x); });
      const auto extra = static_cast<int32_t>(design.width);
      widened.Add(extra, 1);
      widened.Add(extra + 1, design.Offset(row));
      if (!std::isnan(design.targets[row])) widened.Add(extra + 2, design.targets[row]);
      widened.EndRow();
    }
    design.sparse = std::move(widened);
    design.width += 3;
    if (SinglesOutRows(design, weights, policy_.min_level_rows))
      policy_.RefuseRare("a group that is singled out by a combination of the terms with " +
                         Join(made, 5));
  }

  const Policy& policy_;
  const JobTable& input_;
  const v1::Agreement& alone_;
  const Layout& layout_;
  const Spec& spec_;
  TableView& view_;
  const std::vector<size_t>& rows_;
};

}  // namespace

void CheckSummaries(const Policy& policy, const v1::Tally& tally, bool grouped) {
  if (tally.summaries().empty()) policy.CheckRowCount(0);
  for (const v1::Summary& summary : tally.summaries()) {
    if (grouped && policy.min_level_rows > std::max<uint64_t>(1, summary.rows()))
      policy.RefuseRare("a group of --by");
    policy.CheckRowCount(summary.rows());
    for (const v1::Summary::Column& column : summary.columns()) {
      if (!column.levels().empty())
        policy.CheckValueCount(column.name(), summary.rows() - column.missing());
      for (const v1::Summary::Level& level : column.levels()) {
        if (level.rows() < policy.min_level_rows)
          policy.RefuseRare("a level of column " + column.name());
        if (grouped && level.rows() < policy.min_pair_rows)
          policy.Refuse("min_pair_rows",
                        fmt::format("a cell of {} by the groups has fewer than {} rows here",
                                    column.name(), policy.min_pair_rows));
      }
    }
  }
}

void CheckRows(const Policy& policy, const JobTable& input, const v1::Encoding& draft,
               const v1::Census& own, const Spec& spec) {
  policy.CheckRowCount(own.rows());
  if (own.rows() == 0) return;
  for (int j = 0; j < draft.columns_size(); ++j) {
    // The rest would be filled in by the mean.
    policy.CheckValueCount(draft.columns(j).name(), static_cast<uint64_t>(own.columns(j).count()));
  }
  if (!policy.ChecksDesign()) return;
  const v1::Agreement alone = AgreementAlone(draft, own);
  const Layout layout(alone, spec, true);
  // Other sites' levels may add more, which is checked once they are known.
  policy.CheckSize(
      layout.width() * (spec.family().by_class() ? std::max(1, own.labels_size() - 1) : 1),
      own.rows());
  if (!policy.ChecksCells()) return;
  TableView view(input, alone.encoding(), spec, false);
  const std::vector<size_t> rows = view.UsableRows();
  if (policy.min_level_rows > 1) RarityCheck(policy, input, alone, layout, spec, view, rows).Run();
  if (policy.min_pair_rows > 1)
    CheckPairs(policy, input.table, view, rows, alone.encoding(), layout, spec);
}

}  // namespace esdacd
