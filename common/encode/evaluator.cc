#include "common/encode/evaluator.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/encode/columns.h"
#include "common/read/cells.h"

namespace esdacd {
namespace {

using Operation = Expression::Kind;

double TruthValue(bool truth) { return truth ? 1 : 0; }

bool Holds(Operation comparison, bool less, bool greater) {
  switch (comparison) {
    case Operation::kEqual:
      return !less && !greater;
    case Operation::kUnequal:
      return less || greater;
    case Operation::kLess:
      return less;
    case Operation::kAtMost:
      return !greater;
    case Operation::kGreater:
      return greater;
    default:
      return !less;
  }
}

// `b` is for an operator.
double Apply(Operation operation, double a, double b) {
  switch (operation) {
    case Operation::kNot:
      return TruthValue(a == 0);
    case Operation::kNegate:
      return -a;
    case Operation::kPlus:
      return a + b;
    case Operation::kMinus:
      return a - b;
    case Operation::kTimes:
      return a * b;
    case Operation::kDivide:
      return a / b;
    case Operation::kPower:
      return b == 2 ? a * a : std::pow(a, b);
    case Operation::kLog:
      return std::log(a);
    case Operation::kLog1p:
      return std::log1p(a);
    case Operation::kLog2:
      return std::log2(a);
    case Operation::kLog10:
      return std::log10(a);
    case Operation::kExp:
      return std::exp(a);
    case Operation::kSqrt:
      return std::sqrt(a);
    case Operation::kAbs:
      return std::abs(a);
    default:
      return a;
  }
}

std::string_view DomainOf(Operation operation) {
  switch (operation) {
    case Operation::kLog:
    case Operation::kLog2:
    case Operation::kLog10:
      return "a logarithm needs a value above 0";
    case Operation::kLog1p:
      return "log1p needs a value above -1";
    case Operation::kSqrt:
      return "sqrt needs a value of 0 or more";
    case Operation::kDivide:
      return "the divisor is 0, or nearly";
    case Operation::kPower:
      return "the power is undefined or too large";
    default:
      return "the result is too large";
  }
}

// Only yes, no, true and false: a letter such as F may mean something else.
bool IsTruthWord(const Expression& side) {
  const std::optional<Truth> truth =
      side.kind == Operation::kText ? ParseTruth(side.text) : std::nullopt;
  return truth && truth->spelling == Truth::kWord;
}

}  // namespace

Evaluator::Value Evaluator::Compile(const Expression& expression) {
  if (expression.IsComparison())
    return Comparison(expression.kind, expression.parts[0], expression.parts[1]);
  switch (expression.kind) {
    case Operation::kNumber:
    case Operation::kTruth:
      return [number = expression.number](size_t) { return number; };
    case Operation::kColumn:
      return Column(expression);
    case Operation::kIsMissing:
      return IsMissing(expression.parts[0]);
    case Operation::kAnd:
    case Operation::kOr:
      return Connective(expression);
    case Operation::kIfElse:
      return Choice(expression);
    case Operation::kIn:
      return Membership(expression);
    default:
      return Calculation(expression);
  }
}

double Evaluator::NoteFault(size_t row, const Expression& where, std::string_view why) {
  if (fault_) return kMissingCell;
  std::vector<std::string> columns;
  where.ListColumns(columns);
  fault_ = fmt::format("{}: line {}{}: in {}, {}", table_.path, table_.lines[row],
                       columns.empty() ? "" : ", column " + Join(columns), user_, why);
  return kMissingCell;
}

Evaluator::Value Evaluator::Column(const Expression& name) {
  const int position = FindColumn(table_, name.text, user_);
  const TableColumn& column = table_.columns[position];
  if (column.unlisted.count > 0) CheckNumeric(table_, column);
  if (column.labels_hide_codes)
    Reject(
        "{}: column {} is read by its value labels, not its codes; in {}, compare it with a label "
        "in quotes",
        table_.path, column.name, user_);
  return [this, &column, &name, position](size_t row) {
    const double cell = table_.cells[row][position];
    if (std::abs(cell) > kMaxMagnitude)
      return NoteFault(row, name, "the value is infinite or too large; mend it or leave it empty");
    if (!std::isnan(cell) || TextPosition(cell) < 0) return cell;
    const std::string& text = column.texts[TextPosition(cell)].value;
    if (const std::optional<Truth> truth = ParseTruth(text)) return TruthValue(truth->value);
    return IsPlaceholder(text) ? kMissingCell
                               : NoteFault(row, name,
                                           "there is text where a number is expected; mend the "
                                           "cell, or compare it with a text in quotes");
  };
}

Evaluator::Value Evaluator::IsMissing(const Expression& argument) {
  // Such as None, a placeholder is missing only among numbers.
  const auto has_no_numbers = [&] {
    return CountNumbers(table_, FindColumn(table_, argument.text, user_)) == 0;
  };
  if (argument.kind == Operation::kColumn && (HoldsText(argument) || has_no_numbers()))
    return [text = TextOf(argument, argument)](size_t row) { return TruthValue(!text(row)); };
  return [value = Compile(argument)](size_t row) { return TruthValue(std::isnan(value(row))); };
}

// The right side is skipped where the left decides, so dose > 0 & log(dose) < 1 has no fault.
Evaluator::Value Evaluator::Connective(const Expression& expression) {
  return [left = Compile(expression.parts[0]), right = Compile(expression.parts[1]),
          decisive = expression.kind == Operation::kOr](size_t row) {
    const auto decides = [&](double value) {
      return !std::isnan(value) && (value != 0) == decisive;
    };
    const double first = left(row);
    const double second = decides(first) ? first : right(row);
    if (decides(second)) return TruthValue(decisive);
    return std::isnan(first + second) ? kMissingCell : TruthValue(!decisive);
  };
}

bool Evaluator::HoldsText(const Expression& side) const {
  return side.kind == Operation::kText || side.IsSite() ||
         (side.kind == Operation::kColumn &&
          CountWords(table_.columns[FindColumn(table_, side.text, user_)]).count > 0);
}

Evaluator::Text Evaluator::TextOf(const Expression& side, const Expression& other) {
  const bool as_truth = IsTruthWord(side) || IsTruthWord(other);
  if (side.kind == Operation::kText || side.IsSite())
    return [text = CanonicalLabel(side.IsSite() ? site_ : side.text, as_truth)](size_t) {
      return text;
    };
  const bool may_be_text = other.kind == Operation::kColumn;
  const int position =
      FindColumn(table_, side.text, may_be_text ? user_ + ", where a text goes in quotes," : user_);
  const TableColumn& column = table_.columns[position];
  if (column.unlisted.count > 0) {
    Reject("{}: line {}, column {}: the text is over {} bytes, too long for {}", table_.path,
           column.unlisted.first_line, column.name, kMaxLevelBytes, user_);
  }
  if (other.kind == Operation::kText && !as_truth && !other.text.empty() &&
      !absl::ascii_isdigit(other.text[0]) && !ParseDouble(other.text) && column.texts.empty() &&
      column.missing < table_.rows()) {
    Reject("{}: column {} holds numbers, but {} compares it with '{}'", table_.path, column.name,
           user_, other.text);
  }
  std::vector<std::string> texts;
  texts.reserve(column.texts.size());
  for (const TableColumn::Text& text : column.texts)
    texts.push_back(CanonicalLabel(text.value, as_truth));
  if (other.kind == Operation::kText && (!ParseDouble(other.text) || !texts.empty())) {
    const std::string wanted = CanonicalLabel(other.text, as_truth);
    uint64_t rows = as_truth && CountWords(column).count == 0 ? table_.rows() : 0;
    for (size_t k = 0; k < texts.size(); ++k)
      rows += texts[k] == wanted ? column.texts[k].count : 0;
    compared_[position].push_back({other.text, rows});
  }
  return [this, position, texts](size_t row) -> std::optional<std::string> {
    const double cell = table_.cells[row][position];
    if (!std::isnan(cell)) return NumberText(cell);
    return TextPosition(cell) < 0 ? std::nullopt : std::optional(texts[TextPosition(cell)]);
  };
}

Evaluator::Value Evaluator::Comparison(Operation kind, const Expression& left,
                                       const Expression& right) {
  const auto is_plain = [](const Expression& side) {
    return side.kind == Operation::kText || side.kind == Operation::kColumn;
  };
  if (is_plain(left) && is_plain(right) && (HoldsText(left) || HoldsText(right))) {
    return [kind, first = TextOf(left, right), second = TextOf(right, left)](size_t row) {
      const std::optional<std::string> a = first(row);
      const std::optional<std::string> b = second(row);
      return a && b ? TruthValue(Holds(kind, LevelLess(*a, *b), LevelLess(*b, *a))) : kMissingCell;
    };
  }
  return [kind, first = Compile(left), second = Compile(right)](size_t row) {
    const double a = first(row);
    const double b = second(row);
    return std::isnan(a + b) ? kMissingCell : TruthValue(Holds(kind, a < b, b < a));
  };
}

Evaluator::Value Evaluator::Choice(const Expression& expression) {
  return [test = Compile(expression.parts[0]), yes = Compile(expression.parts[1]),
          no = Compile(expression.parts[2])](size_t row) {
    const double truth = test(row);
    return std::isnan(truth) ? kMissingCell : truth != 0 ? yes(row) : no(row);
  };
}

Evaluator::Value Evaluator::Membership(const Expression& expression) {
  std::vector<Value> matches;
  for (const Expression& item : expression.parts[1].parts)
    matches.push_back(Comparison(Operation::kEqual, expression.parts[0], item));
  return [matches = std::move(matches)](size_t row) {
    return TruthValue(
        std::ranges::any_of(matches, [&](const Value& match) { return match(row) == 1; }));
  };
}

Evaluator::Value Evaluator::Calculation(const Expression& expression) {
  return
      [this, &expression, first = Compile(expression.parts[0]),
       second = expression.parts.size() > 1 ? Compile(expression.parts[1]) : Value()](size_t row) {
        const double a = first(row);
        const double b = second ? second(row) : 0;
        if (std::isnan(a + b)) return kMissingCell;
        const double result = Apply(expression.kind, a, b);
        if (std::abs(result) <= kMaxMagnitude) return result;
        return NoteFault(
            row, expression,
            fmt::format("{}; mend the cell, or leave such rows out (in a fit, with --where)",
                        DomainOf(expression.kind)));
      };
}

}  // namespace esdacd
