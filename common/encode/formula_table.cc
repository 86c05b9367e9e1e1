#include "common/encode/formula_table.h"

#include "common/base/error.h"
#include "common/encode/columns.h"
#include "common/encode/derived_table.h"
#include "common/formula/formula.h"

namespace esdacd {
namespace {

class FormulaColumns {
 public:
  FormulaColumns(Table& table, const Spec& spec, const std::string& site, JobTable& input)
      : table_(table),
        spec_(spec),
        site_(site),
        input_(input),
        terms_(spec.formula()->Expand(input.dot)),
        categories_(std::exchange(input.declared, {})),
        evaluator_(table, site, "--formula"),
        derived_(table) {
    std::vector<std::string> with_levels = categories_;
    for (const Variable& variable : terms_.variables) {
      if (variable.categorical && variable.IsColumn()) with_levels.push_back(variable.value.text);
    }
    for (int j = 0; j < std::ssize(table.columns); ++j)
      numeric_.push_back(HoldsNumbers(table, j) && !IsListed(with_levels, table.columns[j].name));
    const std::vector<std::string> named = spec.formula()->Columns();
    for (const Variable& variable : terms_.variables) {
      if (variable.IsColumn() && IsListed(input.dropped, variable.value.text))
        Reject("column {} is named by --formula and by --drop", variable.value.text);
      Add(variable.name, variable);
      if (variable.IsColumn() && IsListed(named, variable.value.text))
        input.named.push_back(variable.name);
    }
    if (spec.by() != nullptr && spec.job().describe())
      Add(input.groups = "(the groups)", *spec.by());
    input.dropped.clear();
    AddOffset();
  }

  void AddResponse(bool scoring) {
    // In scoring, an outcome that cannot be worked out is just not known.
    if (scoring) in_use_ = &lenient_;
    const Formula& formula = *spec_.formula();
    const std::vector<Variable>& response = formula.response();
    Evaluator::Value weight;
    if (!scoring && !spec_.job().weights().empty()) {
      input_.weights = spec_.job().weights() + " (the weights)";
      const Variable* calculated = CalculatedWeights(table_, spec_);
      weight = calculated != nullptr ? in_use_->Compile(calculated->value)
                                     : FlagColumn(spec_.job().weights(), "--weights");
    }
    if (!scoring && !spec_.job().describe()) {
      AddGrouping(formula.strata(), "(the strata)", input_.strata);
      AddGrouping(formula.clusters(), "(the clusters)", input_.clusters);
    }
    if (formula.response_kind() == Formula::Response::kCounts) return AddCounts(weight);
    if (weight) derived_.AddValue(input_.weights, weight);
    if (response.empty()) return;
    Add(input_.target = response.back().name, response.back());
    // The concordance would compare rows that are never at risk together.
    if (response.size() == 1 || (scoring && formula.splits_risk_sets())) return;
    const Variable& stop = response[response.size() - 2];
    const Evaluator::Value time = in_use_->Compile(stop.value);
    derived_.AddValue(input_.time = stop.name + " (the time)", time);
    if (formula.has_entry()) AddEntry(response[0], time);
  }

  // As in R, a row that lacks a variable is dropped even if a minus takes that variable out.
  void DropRowsThatLackRemoved(std::vector<bool>& selected) const {
    for (const std::string& name : terms_.removed) {
      if (FindColumn(table_, name) >= 0) input_.drops_found.push_back(name);
    }
    for (const std::string& name : RemovedColumns(table_, spec_)) {
      const int position = FindColumn(table_, name);
      for (size_t row = 0; row < table_.rows(); ++row) {
        if (Lacks(row, position)) selected[row] = false;
      }
    }
    Evaluator evaluator = evaluator_;
    for (const Variable& variable : RemovedCalculations(table_, spec_)) {
      const Evaluator::Value lacks = evaluator.CompileLack(variable.value);
      for (size_t row = 0; row < table_.rows(); ++row)
        selected[row] = selected[row] && lacks(row) == 0;
      if (const std::optional<std::string> fault = evaluator.TakeFault()) Reject("{}", *fault);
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
    const bool is_site = variable.value.IsSite();
    if (variable.categorical || is_site ||
        (variable.IsColumn() && IsListed(categories_, variable.value.text)))
      input_.declared.push_back(name);
    if (is_site) {
      derived_.AddText(name, site_);
    } else if (variable.value.kind == Expression::Kind::kCut) {
      derived_.AddBands(name, in_use_->Compile(variable.value), variable.value.parts[2].parts);
    } else if (variable.IsColumn()) {
      derived_.AddCopy(name, FindColumn(table_, variable.value.text, "--formula"));
    } else {
      derived_.AddValue(name, in_use_->Compile(variable.value), in_use_->IsLogical(variable.value));
    }
  }

  Evaluator::Value FlagColumn(const std::string& name, std::string_view flag) const {
    return [this, view = ColumnView(table_, FindColumn(table_, name, flag), false)](size_t row) {
      return view.Cell(table_.cells[row]);
    };
  }

  // As in R, a row that does not start before it stops is dropped.
  void AddEntry(const Variable& start, const Evaluator::Value& time) {
    derived_.AddValue(
        input_.entry = start.name + " (the entry)",
        [this, time, entry = in_use_->Compile(start.value), told = false](size_t row) mutable {
          const double entered = entry(row);
          if (!(entered >= time(row))) return entered;
          if (!std::exchange(told, true))
            input_.warnings.emplace_back(
                "some rows of Surv() do not start before they stop, and are dropped");
          return kMissingCell;
        });
  }

  // Numbers the combinations of the variables' values in the order met.
  void AddGrouping(const std::vector<Variable>& variables, const char* name, std::string& role) {
    if (variables.empty()) return;
    Evaluator::Value group = [](size_t) { return 0.0; };
    for (const Variable& variable : variables) {
      if (variable.value.IsSite()) continue;
      Evaluator::Value cell;
      if (variable.IsColumn()) {
        cell = [this, position = FindColumn(table_, variable.value.text, "--formula")](size_t row) {
          return Lacks(row, position) ? kMissingCell : table_.cells[row][position];
        };
      } else {
        cell = in_use_->Compile(variable.value);
      }
      group = [group, cell, numbers = absl::flat_hash_map<std::pair<double, uint64_t>, double>()](
                  size_t row) mutable {
        const auto [outer, own] = std::pair(group(row), cell(row));
        if (std::isnan(outer) || IsMissingCell(own)) return kMissingCell;
        return numbers
            .try_emplace({outer, std::bit_cast<uint64_t>(own == 0 ? 0 : own)}, numbers.size())
            .first->second;
      };
    }
    derived_.AddValue(role = name, group);
  }

  void AddOffset() {
    std::vector<Evaluator::Value> parts;
    std::vector<std::string> names;
    for (const Variable& offset : terms_.offsets) {
      parts.push_back(in_use_->Compile(offset.value));
      names.push_back(offset.name);
    }
    if (!spec_.job().offset().empty())
      parts.push_back(FlagColumn(names.emplace_back(spec_.job().offset()), "--offset"));
    if (parts.empty()) return;
    derived_.AddValue(input_.offset = Join(names) + " (the offset)", [parts](size_t row) {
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
    input_.proportions = true;
    derived_.AddValue(input_.target = spec_.formula()->ResponseName(), [=](size_t row) {
      const double trials = successes(row) + failures(row);
      return trials == 0 ? 0 : successes(row) / trials;
    });
    if (!weight) input_.weights = "(the trials)";
    derived_.AddValue(input_.weights, [=](size_t row) {
      return (successes(row) + failures(row)) * (weight ? weight(row) : 1);
    });
  }

  bool Lacks(size_t row, int position) const {
    const double cell = table_.cells[row][position];
    if (!std::isnan(cell) || IsMissingCell(cell)) return IsMissingCell(cell);
    return numeric_[position] && table_.columns[position].texts[TextPosition(cell)].placeholder;
  }

  // A fault in such a row harms nothing.
  bool WillBeDropped(size_t row) const {
    const auto lacks = [&](const Variable& variable) {
      const int position = variable.IsColumn() ? FindColumn(table_, variable.value.text) : -1;
      return position >= 0 && Lacks(row, position);
    };
    return spec_.missing() == Missing::kDrop &&
           (std::ranges::any_of(terms_.variables, lacks) ||
            std::ranges::any_of(spec_.formula()->response(), lacks));
  }

  Table& table_;
  const Spec& spec_;
  const std::string& site_;
  JobTable& input_;
  Terms terms_;
  // From --categorical.
  std::vector<std::string> categories_;
  Evaluator evaluator_;
  Evaluator lenient_ = evaluator_;
  Evaluator* in_use_ = &evaluator_;
  DerivedTable derived_;
  // By column: whether a placeholder stands for a missing number.
  std::vector<bool> numeric_;
};

}  // namespace

Table FormulaTable(Table& table, const Spec& spec, const std::string& site,
                   std::vector<bool> selected, JobTable& input) {
  FormulaColumns columns(table, spec, site, input);
  columns.AddResponse(false);
  columns.DropRowsThatLackRemoved(selected);
  return std::move(columns).Fill(selected, selected);
}

Table ScoringTable(Table& table, const Spec& spec, const std::string& site,
                   const std::vector<bool>& strict, bool with_response, JobTable& input) {
  FormulaColumns columns(table, spec, site, input);
  if (with_response) columns.AddResponse(true);
  return std::move(columns).Fill(std::vector(table.rows(), true), strict);
}

}  // namespace esdacd
