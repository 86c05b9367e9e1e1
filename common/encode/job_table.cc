#include "common/encode/job_table.h"

#include <absl/container/flat_hash_set.h>

#include "common/base/error.h"
#include "common/base/suggestion.h"
#include "common/encode/agreement/profile.h"
#include "common/encode/columns.h"
#include "common/encode/derived_table.h"
#include "common/encode/formula_table.h"
#include "common/encode/type_warnings.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

// For a second spelling. A column with more is no category, and the search would be slow.
constexpr size_t kMostTextsCompared = 10'000;

using Names = std::vector<std::string>;

// A flag is cut at its commas, so a name that has some comes in pieces. Returns the list with those
// joined again.
Names JoinPieces(const google::protobuf::RepeatedPtrField<std::string>& given, const Table& table) {
  Names names(given.begin(), given.end());
  for (const TableColumn& column : table.columns) {
    if (column.name.find(',') == std::string::npos) continue;
    const Names pieces = Split(column.name, ',');
    if (std::ranges::all_of(
            pieces, [&](const std::string& piece) { return FindColumn(table, piece) >= 0; }))
      continue;
    const auto run = std::ranges::search(names, pieces, {}, NameKey, NameKey);
    if (!run.empty()) names.insert(names.erase(run.begin(), run.end()), column.name);
  }
  return names;
}

void ResolveFlags(const Table& table, const Spec& spec, JobTable& input) {
  input.file_rows = table.rows();
  input.file_columns = NamesIn(table);
  input.dropped = JoinPieces(spec.job().drop(), table);
  input.declared = JoinPieces(spec.job().categorical(), table);
  for (const std::string& name : spec.job().drop()) {
    const bool index = table.sparse && name.find_first_not_of("0123456789") == std::string::npos;
    if (index || !IsListed(input.dropped, name) || FindColumn(table, name) >= 0 ||
        IsListed(table.skipped, name))
      input.drops_found.push_back(name);
  }
  if (table.sparse &&
      (spec.formula() != nullptr || spec.where() != nullptr || spec.weights() != nullptr))
    Reject("{}: --formula, --where and --weights need named columns, which a LIBSVM file lacks",
           table.path);
}

void CheckSpecialColumns(const Table& table, const JobTable& input) {
  absl::flat_hash_set<int> special;
  for (const auto& [flag, name] : {std::pair("--target", input.target),
                                   {"--weights", input.weights},
                                   {"--offset", input.offset}}) {
    if (name.empty()) continue;
    if (!special.insert(FindColumn(table, name, flag)).second || IsListed(input.dropped, name))
      Reject("column {} is named by {} and by another flag", name, flag);
  }
}

// For a job with no formula.
Table KeepRows(Table table, const std::vector<bool>& selected, const Variable* weights,
               const std::string& site) {
  Evaluator evaluator(table, site, "--weights");
  DerivedTable derived(table);
  for (int j = 0; j < std::ssize(table.columns); ++j) derived.AddCopy(table.columns[j].name, j);
  if (weights != nullptr) derived.AddValue(weights->name, evaluator.Compile(weights->value));
  for (size_t row = 0; row < table.rows(); ++row) {
    if (!selected[row]) continue;
    derived.Compute(row);
    if (const std::optional<std::string> fault = evaluator.TakeFault()) Reject("{}", *fault);
    derived.Keep(row);
  }
  return std::move(derived).Finish();
}

Names DotColumns(const Table& table, const Spec& spec, const Names& dropped) {
  Names taken = ColumnsOf(spec.formula()->response());
  std::ranges::copy(ColumnsOf(spec.formula()->Groupings()), std::back_inserter(taken));
  taken.insert(taken.end(), {spec.job().weights(), spec.job().offset(), std::string(kSiteColumn)});
  Names dot;
  for (const TableColumn& column : table.columns) {
    if (spec.formula()->has_dot() && !IsListed(taken, column.name) &&
        !IsListed(dropped, column.name))
      dot.push_back(column.name);
  }
  return dot;
}

Terms TermsFor(const Table& table, const Spec& spec) {
  if (spec.formula() == nullptr) return {};
  return spec.formula()->Expand(DotColumns(table, spec, JoinPieces(spec.job().drop(), table)));
}

// Whether a text that a condition looks for is also here in a spelling that it passes over.
bool HasSecondSpelling(const TableColumn& column, const std::vector<Evaluator::Compared>& compared,
                       uint64_t fewest) {
  std::set<std::string> sought;
  std::set<std::string> skeletons;
  for (const auto& [text, rows] : compared) {
    sought.insert(CanonicalLabel(text, false));
    // Such a word matches in any letter case.
    const std::optional<Truth> truth = ParseTruth(text);
    if (rows >= fewest && !(truth && truth->spelling == Truth::kWord))
      skeletons.insert(Skeleton(text));
  }
  return column.texts.size() <= kMostTextsCompared &&
         std::ranges::any_of(column.texts, [&](const TableColumn::Text& text) {
           return text.count >= fewest && skeletons.contains(Skeleton(text.value)) &&
                  !sought.contains(CanonicalLabel(text.value, false));
         });
}

void ProfileConditions(const Table& table, const Spec& spec, const std::string& site,
                       uint64_t fewest, JobTable& input, v1::Profile& own) {
  Evaluator evaluator(table, site, "--formula");
  if (spec.where() != nullptr) evaluator.Compile(spec.where()->root());
  for (const Variable& variable : VariablesOf(table, spec)) {
    if (!variable.IsColumn()) evaluator.Compile(variable.value);
  }
  for (const int position : evaluator.ordered())
    input.warnings.push_back(OrderWarning(table.columns[position].name));
  for (const auto& [position, compared] : evaluator.compared()) {
    const std::string& name = table.columns[position].name;
    const Names common = CommonTexts(table, position, fewest);
    ProfileCommonTexts(name, common, own);
    const auto lacked = [&](const Evaluator::Compared& one) {
      return one.rows < std::max<uint64_t>(1, fewest);
    };
    // Only near a common text, so that a job cannot ask whether some row has, say, an identifier.
    const auto misspelt = [&](const Evaluator::Compared& one) {
      return lacked(one) && !Suggestion(one.text, common).empty();
    };
    if (HasSecondSpelling(table.columns[position], compared, std::max<uint64_t>(1, fewest)))
      input.warnings.push_back(fmt::format(
          "column {} is compared with a text that some rows spell another way, in letter case, "
          "punctuation, spaces or width; mend them, or list each spelling with %in%",
          name));
    if (std::ranges::all_of(compared, lacked)) input.unmatched.push_back(name);
    if (std::ranges::any_of(compared, misspelt)) input.misspelt.push_back(name);
  }
}

void ProfileSources(const Table& table, const Spec& spec, const std::vector<bool>& selected,
                    const std::string& site, uint64_t fewest, JobTable& input) {
  input.sources = SourceColumns(table, spec);
  v1::Profile own;
  // Both are in the file's order.
  for (size_t j = 0, next = 0; next < input.sources.size(); ++j) {
    if (table.columns[j].name != input.sources[next]) continue;
    ProfileNumbers(table, static_cast<int>(j), selected, site, fewest, own);
    ++next;
  }
  ProfileConditions(table, spec, site, fewest, input, own);
  MergeProfiles(input.profile, own);
}

}  // namespace

std::vector<bool> SelectRows(const Table& table, const Spec& spec, const std::string& site) {
  std::vector<bool> selected(table.rows(), true);
  if (spec.where() == nullptr) return selected;
  Evaluator evaluator(table, site, "--where");
  const Evaluator::Value condition = evaluator.Compile(spec.where()->root());
  for (size_t row = 0; row < table.rows(); ++row) {
    const double value = condition(row);
    if (const std::optional<std::string> fault = evaluator.TakeFault()) Reject("{}", *fault);
    selected[row] = !std::isnan(value) && value != 0;
  }
  return selected;
}

bool JobTable::IsFeature(const std::string& name) const {
  const std::string key = NameKey(name);
  return std::ranges::none_of(
      std::array{&target, &weights, &offset, &time, &entry, &strata, &clusters},
      [&](const std::string* special) { return NameKey(*special) == key; });
}

const Variable* CalculatedWeights(const Table& table, const Spec& spec) {
  return FindColumn(table, spec.job().weights()) < 0 ? spec.weights() : nullptr;
}

std::vector<Variable> VariablesOf(const Table& table, const Spec& spec) {
  Terms terms = TermsFor(table, spec);
  if (const Variable* weights = CalculatedWeights(table, spec)) terms.variables.push_back(*weights);
  if (spec.by() != nullptr && spec.job().describe()) terms.variables.push_back(*spec.by());
  std::ranges::copy(terms.offsets, std::back_inserter(terms.variables));
  if (spec.formula() != nullptr)
    std::ranges::copy(spec.formula()->response(), std::back_inserter(terms.variables));
  return std::move(terms.variables);
}

std::vector<Variable> ModelVariables(const Table& table, const Spec& spec) {
  std::vector<Variable> variables = VariablesOf(table, spec);
  const Names dropped = JoinPieces(spec.job().drop(), table);
  for (const TableColumn& column : table.columns) {
    if (spec.formula() != nullptr || IsListed(dropped, column.name)) continue;
    Variable& variable = variables.emplace_back();
    variable.value.kind = Expression::Kind::kColumn;
    variable.name = variable.value.text = column.name;
  }
  const Names declared = JoinPieces(spec.job().categorical(), table);
  for (Variable& variable : variables) {
    if (variable.IsColumn() && IsListed(declared, variable.value.text)) variable.categorical = true;
  }
  return variables;
}

std::vector<Variable> GroupingsOf(const Spec& spec) {
  std::vector<Variable> groupings =
      spec.formula() != nullptr ? spec.formula()->Groupings() : std::vector<Variable>();
  std::erase_if(groupings, [](const Variable& variable) { return variable.value.IsSite(); });
  return groupings;
}

std::vector<std::string> RemovedColumns(const Table& table, const Spec& spec) {
  Names removed = TermsFor(table, spec).removed;
  std::erase_if(removed, [&](const std::string& name) {
    const int position = FindColumn(table, name);
    if (spec.missing() != Missing::kDrop || position < 0) return true;
    const TableColumn& column = table.columns[position];
    const bool has_placeholder = HoldsNumbers(table, position) &&
                                 std::ranges::any_of(column.texts, &TableColumn::Text::placeholder);
    return column.unlisted.count > 0 || (column.missing == 0 && !has_placeholder);
  });
  return removed;
}

std::vector<Variable> RemovedCalculations(const Table& table, const Spec& spec) {
  std::vector<Variable> removed = TermsFor(table, spec).removed_calculations;
  std::erase_if(removed, [&](const Variable& variable) {
    const auto absent = [&](const std::string& name) {
      return name != kSiteColumn && FindColumn(table, name) < 0;
    };
    return spec.missing() != Missing::kDrop || !table.typed ||
           std::ranges::any_of(ColumnsOf({variable}), absent);
  });
  return removed;
}

std::vector<std::string> SourceColumns(const Table& table, const Spec& spec) {
  const Names unused = JoinPieces(spec.job().drop(), table);
  Names used = spec.WhereColumns();
  used.insert(used.end(), {spec.job().weights(), spec.job().offset()});
  std::ranges::copy(ColumnsOf(VariablesOf(table, spec)), std::back_inserter(used));
  Names sources;
  for (const TableColumn& column : table.columns) {
    if ((spec.formula() == nullptr && !IsListed(unused, column.name)) ||
        IsListed(used, column.name))
      sources.push_back(column.name);
  }
  return sources;
}

JobTable MakeJobTable(Table table, const Spec& spec, const std::string& site, uint64_t fewest) {
  if (table.summary.first_line != 0)
    Reject(
        "{}: line {} looks like a total or other summary of the rows above, being labelled {}; "
        "remove it and any below",
        table.path, table.summary.first_line, table.summary.value);
  JobTable input;
  ResolveFlags(table, spec, input);
  const Variable* weights = CalculatedWeights(table, spec);
  if (spec.formula() == nullptr) {
    input.target = TargetName(table, spec);
    if (weights == nullptr) input.weights = spec.job().weights();
    input.offset = spec.job().offset();
    CheckSpecialColumns(table, input);
    if (weights != nullptr) input.weights = weights->name;
  }
  for (const std::string& name : input.declared) {
    if (!IsListed(input.dropped, name) && !IsListed(table.skipped, name))
      FindColumn(table, name, "--categorical");
  }
  std::vector<bool> selected = SelectRows(table, spec, site);
  input.rows_excluded = std::ranges::count(selected, false);
  if (table.is_share && spec.family().stratified)
    input.warnings.emplace_back(
        "a Cox model is stratified by site, and these sites are arbitrary parts of one file, so "
        "the result depends on the split; give --nodes 1 for R's answer");
  if (table.is_share && spec.has_clusters())
    input.warnings.emplace_back(
        "the split of one file over the nodes cuts its clusters apart, so the standard errors are "
        "wrong; give --nodes 1");
  if (spec.formula() != nullptr) input.dot = DotColumns(table, spec, input.dropped);
  ProfileSources(table, spec, selected, site, fewest, input);
  if (spec.formula() != nullptr) {
    input.table = FormulaTable(table, spec, site, std::move(selected), input);
  } else {
    input.table = input.rows_excluded == 0 && weights == nullptr
                      ? std::move(table)
                      : KeepRows(std::move(table), selected, weights, site);
  }
  for (const TableColumn& column : input.table.columns) {
    const std::string warning = TypeWarning(column, IsListed(input.declared, column.name),
                                            NameKey(column.name) == NameKey(input.target));
    if (!warning.empty() && !IsListed(input.dropped, column.name))
      input.warnings.push_back(warning);
  }
  return input;
}

JobTable MakeScoringTable(Table table, const Spec& spec, const v1::Encoding& encoding,
                          const std::string& site) {
  JobTable input;
  if (spec.formula() == nullptr) {
    input.offset = spec.job().offset();
    input.table = std::move(table);
    return input;
  }
  input.dot.assign(encoding.dot().begin(), encoding.dot().end());
  const auto has_all = [&](const Names& names) {
    return std::ranges::all_of(names, [&](const std::string& name) {
      return name == kSiteColumn || FindColumn(table, name) >= 0;
    });
  };
  const std::vector<bool> strict = has_all(spec.WhereColumns()) ? SelectRows(table, spec, site)
                                                                : std::vector(table.rows(), true);
  input.table = ScoringTable(table, spec, site, strict,
                             has_all(ColumnsOf(spec.formula()->response())), input);
  return input;
}

}  // namespace esdacd
