#include "common/encode/survey.h"

#include <absl/container/flat_hash_set.h>

#include <map>
#include <numeric>

#include "common/base/error.h"
#include "common/base/text.h"
#include "common/encode/columns.h"
#include "common/models/family.h"
#include "common/read/cells.h"

namespace esdacd {
namespace {

template <typename Test>
bool MostTexts(const TableColumn& column, Test test) {
  const auto passing = std::ranges::count_if(column.texts, test, &TableColumn::Text::value);
  return 2 * passing > std::ssize(column.texts);
}

// A number that only names its row would be fitted as if it measured something.
bool IsNumericIdentifier(const Table& table, int position) {
  const std::string& name = table.columns[position].name;
  const std::string key = NameKey(name);
  if (key != "id" && !key.ends_with("_id") && !key.ends_with(" id") && !name.ends_with("Id") &&
      !(name.ends_with("ID") && name.size() > 2 && name[name.size() - 3] >= 'a')) {
    return false;
  }
  absl::flat_hash_set<double> seen;
  for (size_t row = 0; row < table.rows(); ++row) {
    const double cell = table.cells[row][position];
    if (cell != std::floor(cell) || !seen.insert(cell).second) return false;
  }
  return table.rows() >= 8;
}

v1::Survey::Column SurveyColumn(const Table& table, int position, bool declared,
                                const std::string& site) {
  const TableColumn& column = table.columns[position];
  v1::Survey::Column found;
  found.set_name(column.name);
  uint64_t numbers = table.rows() - column.missing - column.unlisted.count;
  for (const TableColumn::Text& text : column.texts) {
    numbers -= text.count;
    if (const auto truth = ParseTruth(text.value)) {
      found.set_spellings(found.spellings() | truth->spelling);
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
  } else if (MostTexts(column, LooksLikeDate)) {
    refuse("the column holds dates or times; leave it out with --drop");
  } else if (MostTexts(column, LooksLikeDecoratedNumber)) {
    refuse(
        "the numbers have another decimal mark, or signs or units; export plain numbers, or see "
        "--decimal, --categorical and --drop");
  } else {
    found.set_text_at(fmt::format("{} ({}, line {})", site, table.path, words.first_line));
  }
  return found;
}

// A spreadsheet's last row is often a sum of the others.
void CheckNoTotal(const Table& table) {
  for (const TableColumn& column : table.columns) {
    if (column.texts.empty() || column.texts.back().first_line != table.lines.back()) continue;
    if (IsTotalLabel(column.texts.back().value)) {
      Reject("{}: line {} looks like a total of the rows above; remove it", table.path,
             table.lines.back());
    }
  }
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
  if (IsListed(spec.job().categorical(), column.name())) return true;
  // F alone, or N beside T or F, is more likely a code than a truth value.
  const uint32_t spellings = column.spellings();
  const bool codes =
      spellings == Truth::kLetterF ||
      ((spellings & Truth::kYOrN) != 0 && (spellings & (Truth::kLetterT | Truth::kLetterF)) != 0);
  if (!column.text_at().empty() && !column.numeric_at().empty()) {
    Reject("column {} holds numbers at {} but text at {}; mend it, or see --categorical and --drop",
           column.name(), column.numeric_at(), column.text_at());
  }
  if (column.text_at().empty() && spellings != 0 && column.non_binary()) {
    Reject(
        "column {} mixes true and false with numbers other than 1 and 0; code it alike everywhere",
        column.name());
  }
  return !column.text_at().empty() || (codes && column.numeric_at().empty());
}

}  // namespace

v1::Survey SurveyTable(const Table& table, const Spec& spec, const std::string& site) {
  CheckNoTotal(table);
  const std::vector<bool> non_binary = FindNonBinary(table);
  absl::flat_hash_set<int> special;
  for (const auto& [flag, name] : {std::pair("--target", TargetName(table, spec)),
                                   {"--weights", spec.job().weights()},
                                   {"--offset", spec.job().offset()}}) {
    if (name.empty()) continue;
    if (!special.insert(FindColumn(table, name, flag)).second ||
        IsListed(spec.job().drop(), name)) {
      Reject("column {} is named by {} and by another flag", name, flag);
    }
  }
  for (const std::string& name : spec.job().categorical()) {
    if (!IsListed(spec.job().drop(), name)) FindColumn(table, name, "--categorical");
  }
  v1::Survey survey;
  survey.set_site(site);
  survey.set_sparse(table.sparse);
  survey.set_digest(table.digest);
  for (const std::string& name : spec.job().drop()) {
    const bool index = table.sparse && name.find_first_not_of("0123456789") == std::string::npos;
    if (index || FindColumn(table, name) >= 0) survey.add_dropped(name);
  }
  for (int j = 0; j < std::ssize(table.columns); ++j) {
    const std::string& name = table.columns[j].name;
    if (IsListed(spec.job().drop(), name)) continue;
    if (!special.contains(j) && IsNumericIdentifier(table, j)) {
      Reject("{}: column {} looks like an identifier; leave it out with --drop, or rename it",
             table.path, name);
    }
    *survey.add_columns() = SurveyColumn(table, j, IsListed(spec.job().categorical(), name), site);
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
    column.set_non_binary(column.non_binary() || match.mapped()->non_binary());
    column.set_spellings(column.spellings() | match.mapped()->spellings());
  }
  if (!only_ours.empty() || !theirs.empty()) {
    std::vector<std::string> only_theirs;
    only_theirs.reserve(theirs.size());
    for (const auto& [key, column] : theirs) only_theirs.push_back(column->name());
    Reject(
        "the sites' columns disagree: {} lacks [{}] and {} lacks [{}]; rename them, or use --drop",
        other.site(), Join(only_ours), into.site(), Join(only_theirs));
  }
  for (const std::string& name : other.dropped()) {
    if (!IsListed(into.dropped(), name)) into.add_dropped(name);
  }
  if (into.keeps_curvature().empty()) into.set_keeps_curvature(other.keeps_curvature());
  into.set_digest(into.digest() * 0x9E3779B97F4A7C15 + other.digest());
}

v1::Encoding DraftEncoding(const v1::Survey& survey, const Spec& spec, const std::string& target) {
  for (const std::string& name : spec.job().drop()) {
    if (!IsListed(survey.dropped(), name)) Reject("--drop: no site has a column '{}'", name);
  }
  v1::Encoding encoding;
  encoding.set_sparse(survey.sparse());
  for (const v1::Survey::Column& column : survey.columns()) {
    const std::string key = NameKey(column.name());
    const bool categorical = IsCategorical(column, spec);
    if (key == NameKey(target)) {
      if (categorical && !spec.family().has_classes()) {
        Reject("the target {} holds categories; use --model {}", target,
               ModelsWith([](const Traits& model) { return model.has_classes(); }));
      }
      encoding.set_target(column.name());
      encoding.set_numeric_target(!categorical);
    } else if (!survey.sparse() && key != NameKey(spec.job().weights()) &&
               key != NameKey(spec.job().offset())) {
      v1::Column* feature = encoding.add_columns();
      feature->set_name(column.name());
      feature->set_categorical(categorical);
      feature->set_reference_level(categorical && spec.job().l2() == 0 &&
                                   spec.family().takes_penalty);
    }
  }
  return encoding;
}

}  // namespace esdacd
