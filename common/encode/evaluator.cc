#include "common/encode/evaluator.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/encode/columns.h"
#include "common/formula/knots.h"
#include "common/math/spline.h"
#include "common/read/cells.h"
#include "common/read/dates.h"

namespace esdacd {
namespace {

using Operation = Expression::Kind;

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

// Empty if it reads none.
std::string ColumnsAfter(std::string_view mark, const Expression& expression) {
  std::vector<std::string> columns;
  expression.ListColumns(columns);
  return columns.empty() ? "" : fmt::format("{} column {}", mark, Join(columns));
}

}  // namespace

const TableColumn* Evaluator::ColumnOf(const Expression& side) const {
  if (side.kind != Operation::kColumn || side.IsSite()) return nullptr;
  return &table_.columns[FindColumn(table_, side.text, user_)];
}

bool Evaluator::IsDate(const Expression& expression) const {
  const std::vector<Expression>& parts = expression.parts;
  switch (expression.kind) {
    case Operation::kColumn:
      return !expression.IsSite() && ColumnOf(expression)->type == ColumnType::kDate;
    case Operation::kAsDate:
      return true;
    case Operation::kIdentity:
      return IsDate(parts[0]);
    case Operation::kPlus:
      return IsDate(parts[0]) != IsDate(parts[1]);
    case Operation::kMinus:
      return IsDate(parts[0]) && !IsDate(parts[1]);
    case Operation::kIfElse:
      return IsDate(parts[1]) || IsDate(parts[2]);
    default:
      return false;
  }
}

bool Evaluator::IsBlank(const Expression& expression) const {
  if (const TableColumn* column = ColumnOf(expression)) return column->missing == table_.rows();
  return std::ranges::any_of(expression.parts, std::bind_front(&Evaluator::IsBlank, this));
}

bool Evaluator::IsLogical(const Expression& expression) const {
  const auto branch = [&](const Expression& part) {
    const TableColumn* column = ColumnOf(part);
    return column != nullptr ? column->type == ColumnType::kLogical : IsLogical(part);
  };
  if (expression.kind == Operation::kIdentity) return IsLogical(expression.parts[0]);
  if (expression.kind != Operation::kIfElse) return expression.IsCondition();
  return table_.typed && branch(expression.parts[1]) && branch(expression.parts[2]);
}

void Evaluator::RejectUse(const Expression& where, std::string_view why) const {
  Reject("{}{}: in {}, {}", table_.path, ColumnsAfter(":", where), user_, why);
}

Evaluator::Value Evaluator::Compile(const Expression& expression) {
  if (IsDate(expression) && !IsBlank(expression))
    RejectUse(expression,
              "a date stands where a number is expected; subtract another date to get days, or see "
              "as.numeric()");
  return NumberOrDate(expression);
}

Evaluator::Value Evaluator::CompileLack(const Expression& expression) {
  unchecked_ = true;
  Value value = NumberOrDate(expression);
  unchecked_ = false;
  return [value = std::move(value)](size_t row) { return TruthValue(std::isnan(value(row))); };
}

Evaluator::Value Evaluator::NumberOrDate(const Expression& expression) {
  if (expression.IsComparison())
    return Comparison(expression.kind, expression.parts[0], expression.parts[1]);
  switch (expression.kind) {
    case Operation::kNumber:
    case Operation::kTruth:
      return [number = expression.number](size_t) { return number; };
    case Operation::kColumn:
      return IsDate(expression) ? AsDate(expression) : Column(expression);
    case Operation::kAsNumber:
      return AsNumber(expression.parts[0]);
    case Operation::kAsDate:
      return [days = AsDate(expression.parts[0])](size_t row) { return std::floor(days(row)); };
    case Operation::kIsMissing:
      return CompileIsMissing(expression.parts[0]);
    case Operation::kAnd:
    case Operation::kOr:
      return Connective(expression);
    case Operation::kIfElse:
      return Choice(expression);
    case Operation::kIn:
      return Membership(expression);
    case Operation::kSpline:
    case Operation::kCut:
      return Piecewise(expression);
    default:
      return Calculation(expression);
  }
  // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): it loses track of a std::function.
}

double Evaluator::NoteFault(size_t row, const Expression& where, std::string_view why) {
  if (fault_) return kMissingCell;
  fault_ = fmt::format("{}: line {}{}: in {}, {}", table_.path, table_.lines[row],
                       ColumnsAfter(",", where), user_, why);
  return kMissingCell;
}

Evaluator::Value Evaluator::Cells(
    const Expression& name,
    const std::function<std::optional<double>(const TableColumn::Text&)>& of_text,
    std::string_view fault) {
  const int position = FindColumn(table_, name.text, user_);
  const TableColumn& column = table_.columns[position];
  if (column.unlisted.count > 0) CheckNumeric(table_, column);
  std::vector<std::optional<double>> values;
  values.reserve(column.texts.size());
  for (const TableColumn::Text& text : column.texts)
    values.push_back(text.placeholder ? kMissingCell : of_text(text));
  return [this, &name, position, fault, dates = column.type == ColumnType::kDate,
          values = std::move(values)](size_t row) {
    const double cell = table_.cells[row][position];
    if (std::abs(cell) > kMaxMagnitude)
      return NoteFault(row, name, "the value is infinite or too large; mend it or leave it empty");
    if (!std::isnan(cell)) return dates ? NoteFault(row, name, fault) : cell;
    if (TextPosition(cell) < 0) return cell;
    const std::optional<double>& value = values[TextPosition(cell)];
    return value ? *value : NoteFault(row, name, fault);
  };
}

Evaluator::Value Evaluator::Column(const Expression& name) {
  const TableColumn& column = *ColumnOf(name);
  const auto of_text = [&](const TableColumn::Text& text) -> std::optional<double> {
    if (column.ranked && !text.truth) return ParseDouble(text.value);
    if (!text.truth)
      return column.type == ColumnType::kLabelled ? std::optional(text.code) : std::nullopt;
    if (!column.ranked && !std::isnan(text.code) && text.code != TruthValue(text.truth->value))
      RejectUse(name,
                "the value labels mean yes and no, but their codes are not 1 and 0; compare it "
                "with a label in quotes, or see as.numeric()");
    return TruthValue(text.truth->value);
  };
  return Cells(name, of_text,
               "there is text where a number is expected; mend the cell, compare it with a text in "
               "quotes, or see as.numeric()");
}

Evaluator::Value Evaluator::AsNumber(const Expression& argument) {
  const TableColumn* column = ColumnOf(argument);
  if (column == nullptr || column->type == ColumnType::kDate) return NumberOrDate(argument);
  const auto of_text = [&](const TableColumn::Text& text) -> std::optional<double> {
    if (column->type == ColumnType::kLabelled && !column->ranked) return text.code;
    if (text.truth) return TruthValue(text.truth->value);
    const std::optional<double> number =
        esdacd::IsMissing(text.value) ? kMissingCell : ParseDouble(text.value);
    return number && !(std::abs(*number) > kMaxMagnitude) ? number : std::nullopt;
  };
  return Cells(argument, of_text, "the text is no number; mend the cell, or see --missing-codes");
}

Evaluator::Value Evaluator::AsDate(const Expression& side) {
  if (side.kind == Operation::kText) {
    const std::optional<double> days = ParseDate(side.text, DayOrder::kUnknown);
    if (!days)
      RejectUse(side,
                fmt::format("'{}' is no date, or an ambiguous one; write it as in '2024-01-31'",
                            side.text));
    return [days = *days](size_t) { return days; };
  }
  if (side.IsSite() || (!IsDate(side) && !IsBlank(side)))
    RejectUse(
        side,
        "a date is expected; save such a column as dates, and write one date as in '2024-01-31'");
  const TableColumn* column = ColumnOf(side);
  if (column == nullptr) return NumberOrDate(side);
  if (column->ambiguous_line != 0)
    Reject(
        "{}: line {}, column {}: the day and the month cannot be told apart; give --dates "
        "day-first or --dates month-first",
        table_.path, column->ambiguous_line, column->name);
  const auto days = [](const TableColumn::Text& text) {
    return std::isnan(text.code) ? std::nullopt : std::optional(text.code);
  };
  return Cells(
      side, days,
      "the cell is no date like the others, or its year has two digits; mend it, or see --dates");
}

Evaluator::Value Evaluator::CompileIsMissing(const Expression& argument) {
  const TableColumn* column = ColumnOf(argument);
  if (column == nullptr)
    return
        [value = NumberOrDate(argument)](size_t row) { return TruthValue(std::isnan(value(row))); };
  const int position = FindColumn(table_, argument.text);
  return [this, column, position,
          placeholders =
              column->type == ColumnType::kDate || HoldsNumbers(table_, position)](size_t row) {
    const double cell = table_.cells[row][position];
    if (!std::isnan(cell) || std::signbit(cell)) return TruthValue(false);
    return TruthValue(IsMissingCell(cell) ||
                      (placeholders && column->texts[TextPosition(cell)].placeholder));
  };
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

Evaluator::Value Evaluator::Choice(const Expression& expression) {
  const auto branch = [&](const Expression& part) {
    return IsDate(expression) ? AsDate(part) : NumberOrDate(part);
  };
  return [test = Compile(expression.parts[0]), yes = branch(expression.parts[1]),
          no = branch(expression.parts[2])](size_t row) {
    const double truth = test(row);
    return std::isnan(truth) ? kMissingCell : truth != 0 ? yes(row) : no(row);
  };
}

Evaluator::Value Evaluator::Piecewise(const Expression& call) {
  if (call.kind == Operation::kSpline) {
    return [number = Compile(call.parts[0]),
            spline = NaturalSpline(PointsOf(call), static_cast<Index>(call.number))](size_t row) {
      const double x = number(row);
      return std::isnan(x) ? kMissingCell : spline(x);
    };
  }
  return [number = Compile(call.parts[0]), edges = PointsOf(call)](size_t row) {
    const auto above = std::ranges::lower_bound(edges, number(row));
    return above == edges.begin() || above == edges.end()
               ? kMissingCell
               : static_cast<double>(above - edges.begin() - 1);
  };
}

Evaluator::Value Evaluator::Calculation(const Expression& expression) {
  const std::vector<Expression>& parts = expression.parts;
  // Days may be added to a date, and a date taken from another.
  const bool takes_dates = IsDate(expression) ||
                           (expression.kind == Operation::kMinus && IsDate(parts[0])) ||
                           IsBlank(expression);
  const auto operand = [&](const Expression& part) {
    return takes_dates ? NumberOrDate(part) : Compile(part);
  };
  return [this, &expression, unchecked = unchecked_, first = operand(parts[0]),
          second = parts.size() > 1 ? operand(parts[1]) : Value()](size_t row) {
    const double a = first(row);
    const double b = second ? second(row) : 0;
    if (std::isnan(a + b)) return kMissingCell;
    const double result = Apply(expression.kind, a, b);
    if (unchecked || std::abs(result) <= kMaxMagnitude) return result;
    return NoteFault(
        row, expression,
        fmt::format("{}; mend the cell, or leave such rows out (in a fit, with --where)",
                    DomainOf(expression.kind)));
  };
}

}  // namespace esdacd
