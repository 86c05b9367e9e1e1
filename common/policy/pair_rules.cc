#include "common/policy/pair_rules.h"

#include <absl/container/flat_hash_map.h>

#include <ranges>
#include <set>

#include "common/base/interruption.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

// A division of the rows into groups.
struct Grouping {
  static constexpr uint32_t kInNone = UINT32_MAX;

  std::string name;
  uint64_t groups = 0;
  std::vector<uint32_t> group_of;
};

class PairCheck {
 public:
  PairCheck(const Policy& policy, const Table& table, const std::vector<size_t>& rows)
      : policy_(policy), table_(table), rows_(rows) {}

  // Rows with the same key are one group, and a row with none is in no group. Gives up beyond
  // `most` groups.
  template <typename Key>
  std::optional<Grouping> Group(std::string name, Key key_of, uint64_t most = UINT64_MAX) const {
    absl::flat_hash_map<uint64_t, uint32_t> numbers;
    Grouping grouping{std::move(name), 0, {}};
    for (size_t i = 0; i < rows_.size(); ++i) {
      const std::optional<uint64_t> key = key_of(i);
      grouping.group_of.push_back(key ? numbers.try_emplace(*key, numbers.size()).first->second
                                      : Grouping::kInNone);
      if (numbers.size() > most) return std::nullopt;
    }
    grouping.groups = numbers.size();
    return grouping;
  }

  // A number with two values is a category in all but name.
  std::optional<Grouping> OfNumber(const ColumnView& column) const {
    const auto key = [&](size_t i) -> std::optional<uint64_t> {
      const double cell = column.Cell(Cells(i));
      return std::isnan(cell) ? std::nullopt : std::optional(std::bit_cast<uint64_t>(cell + 0.0));
    };
    return Group(column.column().name, key, 2);
  }

  // `merge` gives the name of a level's group.
  template <typename Merge>
  Grouping OfLevels(ColumnView& column, Merge merge) const {
    absl::flat_hash_map<std::string, uint32_t> numbers;
    std::vector<uint32_t> by_code;
    std::vector<uint32_t> group_of(rows_.size());
    for (size_t i = 0; i < rows_.size(); ++i) {
      const size_t code = column.Code(Cells(i));
      while (code >= by_code.size())
        by_code.push_back(
            numbers.try_emplace(merge(column.levels()[by_code.size()]), numbers.size())
                .first->second);
      group_of[i] = by_code[code];
    }
    return {column.column().name, numbers.size(), std::move(group_of)};
  }

  // The rows whose outcome is not `usual`, if over `least` rows have that. Only they add to a sum
  // of counts.
  std::optional<Grouping> OfOthers(const ColumnView& column, double usual, size_t least) const {
    const auto is_usual = [&](size_t row) { return column.Cell(table_.cells[row]) == usual; };
    if (std::cmp_less_equal(std::ranges::count_if(rows_, is_usual), least)) return std::nullopt;
    return Group(column.column().name, [&](size_t i) {
      return is_usual(rows_[i]) ? std::nullopt : std::optional<uint64_t>(0);
    });
  }

  size_t rows() const { return rows_.size(); }

  Grouping Cross(const Grouping& a, const Grouping& b) const {
    return Group(a.name + ":" + b.name, [&](size_t i) { return CellOf(a, b, i); }).value_or(a);
  }

  void Check(const Grouping& a, const Grouping& b) const {
    Interruption::Point();
    absl::flat_hash_map<uint64_t, uint64_t> counts;
    uint64_t large = 0;
    // In a long table, all cells are soon large.
    for (size_t i = 0; i < rows_.size() && large < a.groups * b.groups; ++i) {
      if (const std::optional<uint64_t> cell = CellOf(a, b, i))
        large += ++counts[*cell] == policy_.min_pair_rows ? 1 : 0;
    }
    if (large < counts.size())
      policy_.Refuse("min_pair_rows", fmt::format("a cell of {} by {} has fewer than {} rows here",
                                                  a.name, b.name, policy_.min_pair_rows));
  }

 private:
  const double* Cells(size_t i) const { return table_.cells[rows_[i]]; }

  static std::optional<uint64_t> CellOf(const Grouping& a, const Grouping& b, size_t i) {
    if (a.group_of[i] == Grouping::kInNone || b.group_of[i] == Grouping::kInNone)
      return std::nullopt;
    return a.group_of[i] * b.groups + b.group_of[i];
  }

  const Policy& policy_;
  const Table& table_;
  const std::vector<size_t>& rows_;
};

// One that leaves all rows together tells nothing.
void AddGrouping(std::optional<Grouping> grouping, std::vector<Grouping>& into) {
  if (grouping &&
      (grouping->groups > 1 || std::ranges::count(grouping->group_of, Grouping::kInNone) > 0))
    into.push_back(std::move(*grouping));
}

std::vector<Grouping> OutcomeGroupings(const PairCheck& check, ColumnView& outcome,
                                       const v1::Encoding& encoding, const Spec& spec) {
  std::vector<Grouping> groupings;
  if (spec.family().has_labels() && !encoding.proportions()) {
    const std::string& negative = spec.job().negative();
    const std::string spelled = CanonicalLabel(negative, encoding.numeric_target());
    const auto class_of = [&](const std::string& label) {
      return negative.empty() || label == negative || label == spelled ? label : "";
    };
    AddGrouping(check.OfLevels(outcome, class_of), groupings);
  } else if (std::optional<Grouping> two = check.OfNumber(outcome)) {
    AddGrouping(std::move(two), groupings);
  } else {
    // Among measurements, a 0 is special only if most rows have it.
    AddGrouping(check.OfOthers(outcome, 0, spec.family().shiftable_target ? check.rows() / 2 : 0),
                groupings);
    if (encoding.proportions()) AddGrouping(check.OfOthers(outcome, 1, 0), groupings);
  }
  return groupings;
}

// One for each set of categories that some term has. Checks the cells within a term on the way.
std::vector<Grouping> TermGroupings(const PairCheck& check, TableView& view, const Layout& layout) {
  std::vector<std::vector<Grouping>> columns;
  for (ColumnView& column : view.features) {
    AddGrouping(
        column.categorical() ? check.OfLevels(column, std::identity()) : check.OfNumber(column),
        columns.emplace_back());
  }
  std::set<std::vector<int>> sets;
  for (const Layout::Term& term : layout.terms()) {
    std::vector<int> categories;
    for (const Layout::Term::Factor& factor : term.factors) {
      if (!columns[factor.column].empty()) categories.push_back(factor.column);
    }
    if (!categories.empty()) sets.insert(std::move(categories));
  }
  std::vector<Grouping> groupings;
  for (const std::vector<int>& categories : sets) {
    Grouping& cells = groupings.emplace_back(columns[categories[0]][0]);
    for (const int column : categories | std::views::drop(1)) {
      check.Check(cells, columns[column][0]);
      cells = check.Cross(cells, columns[column][0]);
    }
  }
  return groupings;
}

}  // namespace

void CheckPairs(const Policy& policy, const Table& table, TableView& view,
                const std::vector<size_t>& rows, const v1::Encoding& encoding, const Layout& layout,
                const Spec& spec) {
  if (table.sparse) policy.Refuse("min_pair_rows", "a LIBSVM file has no categories to check");
  const PairCheck check(policy, table, rows);
  std::vector<Grouping> terms = TermGroupings(check, view, layout);
  for (const auto* column : {&view.weights, &view.offset}) {
    if (*column) AddGrouping(check.OfNumber(**column), terms);
  }
  const std::vector<Grouping> outcomes =
      view.target ? OutcomeGroupings(check, *view.target, encoding, spec) : std::vector<Grouping>();
  // The squared residuals of robust errors split each cell of the Hessian by the outcome.
  const bool three_way = spec.errors() == Errors::kRobust && !spec.family().stratified;
  for (size_t i = 0; i < terms.size(); ++i) {
    for (size_t j = 0; j < i; ++j) check.Check(terms[j], terms[i]);
    for (const Grouping& outcome : outcomes) {
      check.Check(terms[i], outcome);
      if (!three_way) continue;
      const Grouping by_outcome = check.Cross(terms[i], outcome);
      for (size_t j = 0; j < i; ++j) check.Check(terms[j], by_outcome);
    }
  }
}

}  // namespace esdacd
