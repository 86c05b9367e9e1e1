#include "common/encode/survey.h"

#include <absl/container/flat_hash_set.h>

#include <map>
#include <numeric>

#include "common/base/error.h"
#include "common/base/suggestion.h"
#include "common/base/text.h"
#include "common/encode/columns.h"
#include "common/encode/unfit.h"
#include "common/formula/formula.h"
#include "common/models/family.h"
#include "common/read/cells.h"

namespace esdacd {
namespace {

v1::Survey::Column SurveyColumn(const Table& table, int position, bool declared, const Spec& spec,
                                const std::string& site) {
  const TableColumn& column = table.columns[position];
  v1::Survey::Column found;
  found.set_name(column.name);
  found.set_declared(declared);
  const uint64_t numbers = CountNumbers(table, position);
  for (const TableColumn::Text& text : column.texts) {
    if (const auto truth = ParseTruth(text.value)) {
      found.set_spellings(found.spellings() | truth->spelling);
      if (spec.formula() != nullptr)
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
    refuse(
        fmt::format("the column holds dates or times; turn it into a number, such as days, or {}",
                    HowToLeaveOut(spec)));
  } else if (HoldsDecoratedNumbers(column)) {
    refuse(
        "the numbers have another decimal mark, or signs or units; export plain numbers, or see "
        "--decimal; if they are names of groups, use --categorical");
  } else {
    found.set_text_at(fmt::format("{} ({}, line {})", site, table.path, words.first_line));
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

bool IsCategorical(const v1::Survey::Column& column, const Spec& spec) {
  // Release 1.0.0 does not say what is declared.
  if (column.declared() ||
      (spec.formula() == nullptr && IsListed(spec.job().categorical(), column.name())))
    return true;
  // F alone, or N beside T or F, is more likely a code than a truth value.
  const uint32_t spellings = column.spellings();
  const bool codes =
      spellings == Truth::kLetterF ||
      ((spellings & Truth::kYOrN) != 0 && (spellings & (Truth::kLetterT | Truth::kLetterF)) != 0);
  if (!column.text_at().empty() && !column.numeric_at().empty()) {
    Reject("column {} holds numbers at {} but text at {}; code it alike everywhere", column.name(),
           column.numeric_at(), column.text_at());
  }
  if (column.text_at().empty() && spellings != 0 && column.non_binary()) {
    Reject(
        "column {} mixes true and false with numbers other than 1 and 0; code it alike everywhere",
        column.name());
  }
  return !column.text_at().empty() || (codes && column.numeric_at().empty());
}

// Two odd labels, such as 0.5 and 1, are classes all the same.
bool HoldsProportions(const Frame& frame, const Spec& spec) {
  if (spec.family().target != Target::kTwoClasses || !spec.job().negative().empty()) return false;
  const int position = FindColumn(frame.table, frame.target);
  absl::flat_hash_set<double> seen;
  bool fraction = false;
  for (size_t row = 0; row < frame.table.rows(); ++row) {
    const double cell = frame.table.cells[row][position];
    if (cell < 0 || cell > 1) return false;
    fraction = fraction || (cell > 0 && cell < 1);
    if (!std::isnan(cell) && seen.size() < 3) seen.insert(cell);
  }
  return fraction && (seen.size() > 2 || spec.formula() != nullptr);
}

// As R reads them, yes and no are two levels, and so are TRUE and FALSE in any spelling.
void NameTruths(const v1::Survey::Column& found, v1::Column& column) {
  const auto is_logical = [](const std::string& text) {
    return OneOfAnyCase(text, {"true", "false", "t", "f"});
  };
  const bool logical = is_logical(found.false_text()) || is_logical(found.true_text());
  column.set_categorical(true);
  column.set_false_level(logical || found.false_text().empty() ? "FALSE" : found.false_text());
  column.set_true_level(logical || found.true_text().empty() ? "TRUE" : found.true_text());
}

void DraftTerms(const v1::Survey& survey, const Spec& spec, v1::Encoding& encoding) {
  *encoding.mutable_dot() = survey.dot();
  const Terms terms = spec.formula()->Expand({survey.dot().begin(), survey.dot().end()});
  for (const std::string& name : terms.removed) {
    if (name != kSiteColumn && !IsListed(survey.dropped(), name))
      Reject("--formula: no site has a column '{}'{}", name,
             Suggestion(name, {survey.dot().begin(), survey.dot().end()}));
  }
  // A frame has the variables first, and in this order.
  if (std::ssize(terms.variables) != encoding.columns_size())
    Fail("a neighbour's survey does not suit the formula");
  std::vector<bool> categorical;
  for (const v1::Column& column : encoding.columns()) categorical.push_back(column.categorical());
  const auto contrasts = ChooseContrasts(terms, categorical, spec.has_constant());
  for (size_t t = 0; t < terms.products.size(); ++t) {
    v1::Product& product = *encoding.add_terms();
    for (size_t k = 0; k < terms.products[t].size(); ++k) {
      v1::Product::Factor& factor = *product.add_factors();
      factor.set_column(terms.products[t][k]);
      factor.set_reference_level(contrasts[t][k] && spec.family().takes_penalty);
      if (factor.reference_level())
        encoding.mutable_columns(terms.products[t][k])->set_reference_level(true);
    }
  }
}

// With no penalty and no formula, each category loses a level, but for one that is the constant.
void DraftReferences(const Spec& spec, v1::Encoding& encoding) {
  bool has_constant = spec.has_constant();
  for (v1::Column& column : *encoding.mutable_columns()) {
    column.set_reference_level(column.categorical() && spec.has_references() &&
                               std::exchange(has_constant, true));
  }
}

}  // namespace

v1::Survey SurveyTable(const Frame& frame, const Spec& spec, const std::string& site) {
  const Table& table = frame.table;
  const std::vector<bool> non_binary = FindNonBinary(table);
  v1::Survey survey;
  survey.set_site(site);
  survey.set_sparse(table.sparse);
  survey.set_digest(table.digest);
  survey.mutable_dropped()->Add(frame.drops_found.begin(), frame.drops_found.end());
  survey.mutable_dot()->Add(frame.dot.begin(), frame.dot.end());
  survey.set_proportions(frame.proportions || HoldsProportions(frame, spec));
  if (survey.proportions() && frame.weights.empty()) {
    Reject(
        "{}: the target {} holds proportions; name the column with their numbers of trials in "
        "--weights",
        table.path, frame.target);
  }
  for (int j = 0; j < std::ssize(table.columns); ++j) {
    const std::string& name = table.columns[j].name;
    if (IsListed(frame.dropped, name)) continue;
    if (IsNumericIdentifier(table, j) && frame.IsFeature(name) && !IsListed(frame.named, name))
      Reject("{}: column {} looks like an identifier; {}, or rename it", table.path, name,
             HowToLeaveOut(spec));
    *survey.add_columns() = SurveyColumn(table, j, IsListed(frame.declared, name), spec, site);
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

v1::Encoding DraftEncoding(const v1::Survey& survey, const Spec& spec, const Frame& own) {
  for (const std::string& name : spec.job().drop()) {
    if (!IsListed(survey.dropped(), name))
      Reject("--drop: no site has a column '{}'{}", name, Suggestion(name, NamesIn(own.table)));
  }
  v1::Encoding encoding;
  encoding.set_sparse(survey.sparse());
  encoding.set_proportions(survey.proportions());
  for (const v1::Survey::Column& column : survey.columns()) {
    const bool categorical = IsCategorical(column, spec);
    if (NameKey(column.name()) == NameKey(own.target)) {
      if (categorical && spec.family().target == Target::kSurvival)
        Reject(
            "the event {0} holds categories; name the one that is the event, as in Surv(TIME, {0} "
            "== 'dead')",
            own.target);
      if (categorical && !spec.family().has_classes()) {
        Reject("the target {} holds categories; use --model {}", own.target,
               ModelsWith([](const Traits& model) { return model.has_classes(); }));
      }
      encoding.set_target(column.name());
      encoding.set_numeric_target(!categorical);
    } else if (!survey.sparse() && own.IsFeature(column.name())) {
      v1::Column& feature = *encoding.add_columns();
      feature.set_name(column.name());
      feature.set_categorical(categorical);
      if (spec.formula() != nullptr && !categorical && column.spellings() != 0)
        NameTruths(column, feature);
    }
  }
  if (spec.formula() != nullptr) {
    DraftTerms(survey, spec, encoding);
  } else {
    DraftReferences(spec, encoding);
  }
  return encoding;
}

}  // namespace esdacd
