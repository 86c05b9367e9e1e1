#include "common/encode/agreement/survey.h"

#include <absl/container/flat_hash_set.h>

#include <map>
#include <numeric>

#include "common/base/error.h"
#include "common/base/text.h"
#include "common/encode/columns.h"
#include "common/encode/unfit.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

v1::Survey::Column SurveyColumn(const JobTable& input, int position, const Spec& spec,
                                const std::string& site, bool hide_lines) {
  const Table& table = input.table;
  const TableColumn& column = table.columns[position];
  const bool declared = IsListed(input.declared, column.name);
  const bool is_target = NameKey(column.name) == NameKey(input.target);
  v1::Survey::Column found;
  found.set_name(column.name);
  found.set_declared(declared);
  const uint64_t numbers = CountNumbers(table, position);
  for (const TableColumn::Text& text : column.texts) {
    if (const std::optional<Truth>& truth = text.truth) {
      found.set_spellings(found.spellings() | truth->spelling);
      if (spec.formula() != nullptr || is_target)
        *(truth->value ? found.mutable_true_text() : found.mutable_false_text()) = text.value;
    }
  }
  if (declared) return found;
  const TableColumn::Text words = CountWords(column);
  const auto refuse = [&](std::string_view why) {
    Reject("{}: line {}, column {}: {}", table.path, words.first_line, column.name, why);
  };
  if (words.count <= numbers) {
    CheckNumeric(table, column);
    if (numbers > 0) found.set_numeric_at(site);
  } else if (HoldsDates(column)) {
    refuse(fmt::format(
        "the column holds dates or times; take the days between two, as in I(end - start), or {}",
        HowToLeaveOut(spec)));
  } else if (HoldsDecoratedNumbers(column)) {
    refuse(
        "the numbers have another decimal mark, or signs or units; export plain numbers, or see "
        "--decimal; if they are names of groups, use --categorical");
  } else {
    const std::string line = hide_lines ? "" : fmt::format(", line {}", words.first_line);
    found.set_text_at(fmt::format("{} ({}{})", site, table.path, line));
  }
  return found;
}

// For each column, whether it has a number other than 0 and 1.
std::vector<bool> FindNonBinary(const Table& table) {
  std::vector<bool> found(table.columns.size());
  std::vector<size_t> open(found.size());
  std::iota(open.begin(), open.end(), 0);
  for (size_t row = 0; row < table.rows() && !open.empty(); ++row) {
    const double* cells = table.cells[row];
    std::erase_if(open, [&](size_t j) {
      return found[j] = cells[j] != 0 && cells[j] != 1 && !std::isnan(cells[j]);
    });
  }
  return found;
}

// Two odd labels, such as 0.5 and 1, are classes all the same.
bool HoldsProportions(const JobTable& input, const Spec& spec) {
  if (spec.family().target != Target::kTwoClasses || !spec.job().negative().empty()) return false;
  const int position = FindColumn(input.table, input.target);
  absl::flat_hash_set<double> seen;
  bool fraction = false;
  for (size_t row = 0; row < input.table.rows(); ++row) {
    const double cell = input.table.cells[row][position];
    if (cell < 0 || cell > 1) return false;
    fraction = fraction || (cell > 0 && cell < 1);
    if (!std::isnan(cell) && seen.size() < 3) seen.insert(cell);
  }
  return fraction && (seen.size() > 2 || spec.formula() != nullptr);
}

}  // namespace

v1::Survey SurveyTable(const JobTable& input, const Spec& spec, const std::string& site,
                       bool hide_lines) {
  const Table& table = input.table;
  const std::vector<bool> non_binary = FindNonBinary(table);
  v1::Survey survey;
  survey.set_site(site);
  survey.set_sparse(table.sparse);
  survey.set_digest(table.digest);
  survey.mutable_dropped()->Add(input.drops_found.begin(), input.drops_found.end());
  survey.mutable_dot()->Add(input.dot.begin(), input.dot.end());
  survey.set_proportions(input.proportions || HoldsProportions(input, spec));
  if (survey.proportions() && input.weights.empty()) {
    Reject(
        "{}: the target {} holds proportions; name the column with their numbers of trials in "
        "--weights",
        table.path, input.target);
  }
  for (int j = 0; j < std::ssize(table.columns); ++j) {
    const std::string& name = table.columns[j].name;
    if (IsListed(input.dropped, name)) continue;
    if (IsNumericIdentifier(table, j) && input.IsFeature(name) && !IsListed(input.named, name))
      Reject("{}: column {} looks like an identifier; {}, or rename it", table.path, name,
             HowToLeaveOut(spec));
    *survey.add_columns() = SurveyColumn(input, j, spec, site, hide_lines);
    survey.mutable_columns()->rbegin()->set_non_binary(non_binary[j]);
  }
  return survey;
}

void MergeSurveys(v1::Survey& into, v1::Survey other) {
  if (NaturalLess(other.site(), into.site())) into.Swap(&other);
  if (into.sparse() != other.sparse()) {
    Reject("the sites' columns disagree: only one of {} and {} has a LIBSVM file", into.site(),
           other.site());
  }
  std::map<std::string, const v1::Survey::Column*> theirs;
  for (const auto& column : other.columns()) theirs[NameKey(column.name())] = &column;
  std::vector<std::string> only_ours;
  for (v1::Survey::Column& column : *into.mutable_columns()) {
    const auto match = theirs.extract(NameKey(column.name()));
    if (match.empty()) {
      only_ours.push_back(column.name());
      continue;
    }
    if (column.numeric_at().empty()) column.set_numeric_at(match.mapped()->numeric_at());
    if (column.text_at().empty()) column.set_text_at(match.mapped()->text_at());
    if (column.false_text().empty()) column.set_false_text(match.mapped()->false_text());
    if (column.true_text().empty()) column.set_true_text(match.mapped()->true_text());
    column.set_non_binary(column.non_binary() || match.mapped()->non_binary());
    column.set_spellings(column.spellings() | match.mapped()->spellings());
  }
  if (!only_ours.empty() || !theirs.empty()) {
    std::vector<std::string> only_theirs;
    only_theirs.reserve(theirs.size());
    for (const auto& [key, column] : theirs) only_theirs.push_back(column->name());
    Reject(
        "the sites' columns disagree: {} lacks [{}] and {} lacks [{}]; rename them, name the ones "
        "to use in a --formula, or use --drop",
        other.site(), Join(only_ours), into.site(), Join(only_theirs));
  }
  for (const std::string& name : other.dropped()) {
    if (!IsListed(into.dropped(), name)) into.add_dropped(name);
  }
  if (into.keeps_curvature().empty()) into.set_keeps_curvature(other.keeps_curvature());
  into.set_proportions(into.proportions() || other.proportions());
  into.set_digest(into.digest() * 0x9E3779B97F4A7C15 + other.digest());
}

}  // namespace esdacd
