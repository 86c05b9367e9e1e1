#include "common/encode/frame.h"

#include <absl/container/flat_hash_set.h>

#include "common/base/error.h"
#include "common/encode/columns.h"
#include "common/encode/derived_table.h"
#include "common/encode/profile.h"
#include "common/formula/formula.h"
#include "common/read/cells.h"

namespace esdacd {
namespace {

using Names = std::vector<std::string>;

// A spreadsheet's last row is often a sum of the others.
void CheckNoTotal(const Table& table) {
  const auto ends_in_total = [&](const TableColumn& column) {
    return !column.texts.empty() && column.texts.back().first_line == table.lines.back() &&
           IsTotalLabel(column.texts.back().value);
  };
  if (table.rows() > 0 && (table.skipped_total_line == table.lines.back() ||
                           std::ranges::any_of(table.columns, ends_in_total)))
    Reject("{}: line {} looks like a total of the rows above; remove it", table.path,
           table.lines.back());
}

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

void ResolveFlags(const Table& table, const Spec& spec, Frame& frame) {
  frame.file_rows = table.rows();
  frame.dropped = JoinPieces(spec.job().drop(), table);
  frame.declared = JoinPieces(spec.job().categorical(), table);
  for (const std::string& name : spec.job().drop()) {
    const bool index = table.sparse && name.find_first_not_of("0123456789") == std::string::npos;
    if (index || !IsListed(frame.dropped, name) || FindColumn(table, name) >= 0 ||
        IsListed(table.skipped, name))
      frame.drops_found.push_back(name);
  }
  if (table.sparse && (spec.formula() != nullptr || spec.where() != nullptr))
    Reject("{}: --formula and --where need named columns, which a LIBSVM file lacks", table.path);
}

void CheckSpecialColumns(const Table& table, const Frame& frame) {
  absl::flat_hash_set<int> special;
  for (const auto& [flag, name] : {std::pair("--target", frame.target),
                                   {"--weights", frame.weights},
                                   {"--offset", frame.offset}}) {
    if (name.empty()) continue;
    if (!special.insert(FindColumn(table, name, flag)).second || IsListed(frame.dropped, name))
      Reject("column {} is named by {} and by another flag", name, flag);
  }
}

// As in R, a row for which the condition is missing is left out.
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

Table KeepRows(Table table, const std::vector<bool>& selected) {
  DerivedTable derived(table);
  for (int j = 0; j < std::ssize(table.columns); ++j) derived.AddCopy(table.columns[j].name, j);
  for (size_t row = 0; row < table.rows(); ++row) {
    if (!selected[row]) continue;
    derived.Compute(row);
    derived.Keep(row);
  }
  return std::move(derived).Finish();
}

Names ColumnsOf(const std::vector<Variable>& variables) {
  Names names;
  for (const Variable& variable : variables) variable.value.ListColumns(names);
  return names;
}

Names DotColumns(const Table& table, const Spec& spec, const Names& dropped) {
  Names taken = ColumnsOf(spec.formula()->response());
  taken.insert(taken.end(), {spec.job().weights(), spec.job().offset(), std::string(kSiteColumn)});
  Names dot;
  for (const TableColumn& column : table.columns) {
    if (spec.formula()->has_dot() && !IsListed(taken, column.name) &&
        !IsListed(dropped, column.name))
      dot.push_back(column.name);
  }
  return dot;
}

void ProfileConditions(const Table& table, const Spec& spec, const Terms& terms,
                       const std::string& site, Frame& frame, v1::Profile& own) {
  Evaluator evaluator(table, site, "--formula");
  if (spec.where() != nullptr) evaluator.Compile(spec.where()->root());
  for (const auto& variables :
       {terms.variables, terms.offsets,
        spec.formula() != nullptr ? spec.formula()->response() : std::vector<Variable>()}) {
    for (const Variable& variable : variables) {
      if (!variable.IsColumn()) evaluator.Compile(variable.value);
    }
  }
  for (const auto& [position, matched] : evaluator.compared()) {
    ProfileCommonTexts(table, position, own);
    if (!matched) frame.unmatched.push_back(table.columns[position].name);
  }
}

void ProfileSources(const Table& table, const Spec& spec, const std::vector<bool>& selected,
                    const std::string& site, Frame& frame) {
  frame.sources = SourceColumns(table, spec);
  v1::Profile own;
  // Both are in the file's order.
  for (size_t j = 0, next = 0; next < frame.sources.size(); ++j) {
    if (table.columns[j].name != frame.sources[next]) continue;
    ProfileNumbers(table, static_cast<int>(j), selected, site, own);
    ++next;
  }
  ProfileConditions(table, spec,
                    spec.formula() != nullptr ? spec.formula()->Expand(frame.dot) : Terms(), site,
                    frame, own);
  MergeProfiles(frame.profile, own);
}

// Turns a table into the columns of a formula.
class FormulaColumns {
 public:
  FormulaColumns(Table& table, const Spec& spec, const std::string& site, Frame& frame)
      : table_(table),
        spec_(spec),
        site_(site),
        frame_(frame),
        terms_(spec.formula()->Expand(frame.dot)),
        categories_(std::exchange(frame.declared, {})),
        evaluator_(table, site, "--formula"),
        derived_(table) {
    const Names named = spec.formula()->Columns();
    for (const Variable& variable : terms_.variables) {
      if (variable.IsColumn() && IsListed(frame.dropped, variable.value.text))
        Reject("column {} is named by --formula and by --drop", variable.value.text);
      Add(variable.name, variable);
      if (variable.IsColumn() && IsListed(named, variable.value.text))
        frame.named.push_back(variable.name);
    }
    frame.dropped.clear();
    AddOffset();
  }

  void AddResponse(bool scoring) {
    // In scoring, an outcome that cannot be worked out is just not known.
    if (scoring) in_use_ = &lenient_;
    const Formula& formula = *spec_.formula();
    const std::vector<Variable>& response = formula.response();
    Evaluator::Value weight;
    if (!scoring && !spec_.job().weights().empty()) {
      frame_.weights = spec_.job().weights() + " (the weights)";
      weight = FlagColumn(spec_.job().weights(), "--weights");
    }
    if (formula.response_kind() == Formula::Response::kCounts) return AddCounts(weight);
    if (weight) derived_.AddValue(frame_.weights, weight);
    if (response.empty()) return;
    Add(frame_.target = response.back().name, response.back());
    if (response.size() > 1)
      derived_.AddValue(frame_.time = response[0].name + " (the time)",
                        in_use_->Compile(response[0].value));
  }

  // As in R, a row that lacks a variable is dropped even if a minus takes that variable out.
  void DropRowsThatLackRemoved(std::vector<bool>& selected) const {
    for (const std::string& name : terms_.removed) {
      const int position = FindColumn(table_, name);
      if (position < 0) continue;
      frame_.drops_found.push_back(name);
      if (spec_.missing() != Missing::kDrop || table_.columns[position].unlisted.count > 0)
        continue;
      for (size_t row = 0; row < table_.rows(); ++row) {
        if (IsMissingCell(table_.cells[row][position])) selected[row] = false;
      }
    }
  }

  // A fault in a row that is not `strict` leaves a missing cell.
  Table Fill(const std::vector<bool>& selected, const std::vector<bool>& strict) && {
    for (size_t row = 0; row < table_.rows(); ++row) {
      if (!selected[row]) continue;
      derived_.Compute(row);
      const std::optional<std::string> fault = evaluator_.TakeFault();
      if (fault && strict[row] && !WillBeDropped(row)) Reject("{}", *fault);
      derived_.Keep(row);
    }
    return std::move(derived_).Finish();
  }

 private:
  void Add(const std::string& name, const Variable& variable) {
    const bool is_site = variable.IsColumn() && variable.value.text == kSiteColumn;
    if (variable.categorical || is_site ||
        (variable.IsColumn() && IsListed(categories_, variable.value.text)))
      frame_.declared.push_back(name);
    if (is_site) {
      derived_.AddText(name, site_);
    } else if (variable.IsColumn()) {
      derived_.AddCopy(name, FindColumn(table_, variable.value.text, "--formula"));
    } else {
      derived_.AddValue(name, in_use_->Compile(variable.value), variable.value.IsCondition());
    }
  }

  Evaluator::Value FlagColumn(const std::string& name, std::string_view flag) const {
    return [this, view = ColumnView(table_, FindColumn(table_, name, flag), false)](size_t row) {
      return view.Cell(table_.cells[row]);
    };
  }

  void AddOffset() {
    std::vector<Evaluator::Value> parts;
    Names names;
    for (const Variable& offset : terms_.offsets) {
      parts.push_back(in_use_->Compile(offset.value));
      names.push_back(offset.name);
    }
    if (!spec_.job().offset().empty())
      parts.push_back(FlagColumn(names.emplace_back(spec_.job().offset()), "--offset"));
    if (parts.empty()) return;
    derived_.AddValue(frame_.offset = Join(names) + " (the offset)", [parts](size_t row) {
      double sum = 0;
      for (const Evaluator::Value& part : parts) sum += part(row);
      return sum;
    });
  }

  // The target is the share of successes, and the weight is the number of trials.
  void AddCounts(const Evaluator::Value& weight) {
    const auto count = [this](const Expression& typed) {
      return [this, &typed, value = in_use_->Compile(typed)](size_t row) {
        const double number = value(row);
        return number < 0 ? in_use_->NoteFault(row, typed,
                                               "a count in cbind(successes, failures) is negative")
                          : number;
      };
    };
    const auto successes = count(spec_.formula()->response()[0].value);
    const auto failures = count(spec_.formula()->response()[1].value);
    frame_.proportions = true;
    derived_.AddValue(frame_.target = spec_.formula()->ResponseName(), [=](size_t row) {
      const double trials = successes(row) + failures(row);
      return trials == 0 ? 0 : successes(row) / trials;
    });
    if (!weight) frame_.weights = "(the trials)";
    derived_.AddValue(frame_.weights, [=](size_t row) {
      return (successes(row) + failures(row)) * (weight ? weight(row) : 1);
    });
  }

  // A fault in such a row harms nothing.
  bool WillBeDropped(size_t row) const {
    const auto lacks = [&](const Variable& variable) {
      const int position = variable.IsColumn() ? FindColumn(table_, variable.value.text) : -1;
      return position >= 0 && IsMissingCell(table_.cells[row][position]);
    };
    return spec_.missing() == Missing::kDrop &&
           (std::ranges::any_of(terms_.variables, lacks) ||
            std::ranges::any_of(spec_.formula()->response(), lacks));
  }

  Table& table_;
  const Spec& spec_;
  const std::string& site_;
  Frame& frame_;
  Terms terms_;
  // From --categorical.
  Names categories_;
  Evaluator evaluator_;
  Evaluator lenient_ = evaluator_;
  Evaluator* in_use_ = &evaluator_;
  DerivedTable derived_;
};

}  // namespace

bool Frame::IsFeature(const std::string& name) const {
  const std::string key = NameKey(name);
  return std::ranges::none_of(std::array{&target, &weights, &offset, &time},
                              [&](const std::string* special) { return NameKey(*special) == key; });
}

std::vector<std::string> SourceColumns(const Table& table, const Spec& spec) {
  Names unused = JoinPieces(spec.job().drop(), table);
  Names used = {spec.job().weights(), spec.job().offset()};
  if (spec.where() != nullptr) spec.where()->root().ListColumns(used);
  if (spec.formula() != nullptr) {
    const Terms terms = spec.formula()->Expand(DotColumns(table, spec, unused));
    for (const auto& variables : {terms.variables, terms.offsets, spec.formula()->response()})
      std::ranges::copy(ColumnsOf(variables), std::back_inserter(used));
  }
  Names sources;
  for (const TableColumn& column : table.columns) {
    if ((spec.formula() == nullptr && !IsListed(unused, column.name)) ||
        IsListed(used, column.name))
      sources.push_back(column.name);
  }
  return sources;
}

Frame MakeFrame(Table table, const Spec& spec, const std::string& site) {
  CheckNoTotal(table);
  Frame frame;
  ResolveFlags(table, spec, frame);
  if (spec.formula() == nullptr) {
    frame.target = TargetName(table, spec);
    frame.weights = spec.job().weights();
    frame.offset = spec.job().offset();
    CheckSpecialColumns(table, frame);
  }
  for (const std::string& name : frame.declared) {
    if (!IsListed(frame.dropped, name) && !IsListed(table.skipped, name))
      FindColumn(table, name, "--categorical");
  }
  std::vector<bool> selected = SelectRows(table, spec, site);
  frame.rows_excluded = std::ranges::count(selected, false);
  if (spec.formula() != nullptr) frame.dot = DotColumns(table, spec, frame.dropped);
  ProfileSources(table, spec, selected, site, frame);
  if (spec.formula() == nullptr) {
    frame.table =
        frame.rows_excluded == 0 ? std::move(table) : KeepRows(std::move(table), selected);
    return frame;
  }
  FormulaColumns columns(table, spec, site, frame);
  columns.AddResponse(false);
  columns.DropRowsThatLackRemoved(selected);
  frame.table = std::move(columns).Fill(selected, selected);
  return frame;
}

Frame MakeScoringFrame(Table table, const Spec& spec, const v1::Encoding& encoding,
                       const std::string& site) {
  Frame frame;
  if (spec.formula() == nullptr) {
    frame.offset = spec.job().offset();
    frame.table = std::move(table);
    return frame;
  }
  frame.dot.assign(encoding.dot().begin(), encoding.dot().end());
  FormulaColumns columns(table, spec, site, frame);
  const auto has_all = [&](const Names& names) {
    return std::ranges::all_of(names, [&](const std::string& name) {
      return name == kSiteColumn || FindColumn(table, name) >= 0;
    });
  };
  if (has_all(ColumnsOf(spec.formula()->response()))) columns.AddResponse(true);
  Names conditions;
  if (spec.where() != nullptr) spec.where()->root().ListColumns(conditions);
  const std::vector<bool> all(table.rows(), true);
  frame.table =
      std::move(columns).Fill(all, has_all(conditions) ? SelectRows(table, spec, site) : all);
  return frame;
}

}  // namespace esdacd
