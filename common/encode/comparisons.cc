// The Evaluator's comparisons: of numbers, of dates, of labels by their codes, and of texts.
#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/encode/columns.h"
#include "common/encode/evaluator.h"
#include "common/read/dates.h"

namespace esdacd {
namespace {

bool Holds(Expression::Kind comparison, bool less, bool greater) {
  switch (comparison) {
    case Expression::Kind::kEqual:
      return !less && !greater;
    case Expression::Kind::kUnequal:
      return less || greater;
    case Expression::Kind::kLess:
      return less;
    case Expression::Kind::kAtMost:
      return !greater;
    case Expression::Kind::kGreater:
      return greater;
    default:
      return !less;
  }
}

// Only yes, no, true and false: a letter such as F may mean something else.
bool IsTruthWord(const Expression& side) {
  const std::optional<Truth> truth =
      side.kind == Expression::Kind::kText ? ParseTruth(side.text) : std::nullopt;
  return truth && truth->spelling == Truth::kWord;
}

bool IsOrdering(Expression::Kind kind) {
  return kind != Expression::Kind::kEqual && kind != Expression::Kind::kUnequal;
}
bool IsQuoted(const Expression& side) { return side.kind == Expression::Kind::kText; }
bool IsPlain(const Expression& side) {
  return IsQuoted(side) || side.kind == Expression::Kind::kColumn;
}

std::vector<double> CodesOfLabel(const TableColumn& column, const Expression& label) {
  std::vector<double> codes;
  for (const auto& [code, text] : column.labels) {
    if (text == label.text || (IsTruthWord(label) && ParseTruth(text) &&
                               CanonicalLabel(text, true) == CanonicalLabel(label.text, true)))
      codes.push_back(code);
  }
  return codes;
}

Evaluator::Value CompareValues(Expression::Kind kind, Evaluator::Value first,
                               Evaluator::Value second) {
  return [kind, first = std::move(first), second = std::move(second)](size_t row) {
    const double a = first(row);
    const double b = second(row);
    return std::isnan(a + b) ? kMissingCell : TruthValue(Holds(kind, a < b, b < a));
  };
}

}  // namespace

Evaluator::Value Evaluator::Comparison(Expression::Kind kind, const Expression& left,
                                       const Expression& right) {
  for (const auto& [side, other] : {std::pair(&left, &right), {&right, &left}}) {
    if (side->kind == Expression::Kind::kColumn && !side->IsSite() && other->kind == side->kind &&
        HoldsText(*other))
      FindColumn(table_, side->text, user_ + ", where a text goes in quotes,");
  }
  const bool ordering = IsOrdering(kind);
  const bool plain = IsPlain(left) && IsPlain(right);
  // Such as a batch named 1-2-3, which is only tested for being itself.
  const auto is_name = [&](const Expression& side) {
    return plain && !ordering && IsQuoted(side) && !ParseDate(side.text, DayOrder::kUnknown);
  };
  // With a column that is empty at this site, a difference of dates looks like a date.
  const auto is_date = [&](const Expression& side, const Expression& other) {
    return IsDate(side) && (!IsBlank(side) || IsQuoted(other));
  };
  if ((is_date(left, right) || is_date(right, left)) && !is_name(left) && !is_name(right)) {
    return CompareValues(kind, AsDate(left), AsDate(right));
  }
  if (GoesByCode(ordering, left, right) || GoesByCode(ordering, right, left))
    return CompareValues(kind, CodeOf(left, right), CodeOf(right, left));
  if (plain && (HoldsText(left) || HoldsText(right))) return TextComparison(kind, left, right);
  return CompareValues(kind, Compile(left), Compile(right));
}

Evaluator::Value Evaluator::Membership(const Expression& expression) {
  std::vector<Value> matches;
  for (const Expression& item : expression.parts[1].parts)
    matches.push_back(Comparison(Expression::Kind::kEqual, expression.parts[0], item));
  return [matches = std::move(matches)](size_t row) {
    return TruthValue(
        std::ranges::any_of(matches, [&](const Value& match) { return match(row) == 1; }));
  };
}

bool Evaluator::GoesByCode(bool ordering, const Expression& side, const Expression& other) const {
  const TableColumn* column = ColumnOf(side);
  if (column == nullptr || column->labels.empty() || !table_.typed) return false;
  if (column->type != ColumnType::kLabelled)
    return IsQuoted(other) && !CodesOfLabel(*column, other).empty();
  const TableColumn* theirs = ColumnOf(other);
  return ordering && (!column->ranked || IsQuoted(other) || (theirs != nullptr && theirs->ranked));
}

Evaluator::Value Evaluator::CodeOf(const Expression& side, const Expression& other) {
  if (const TableColumn* column = ColumnOf(side);
      column != nullptr && column->type == ColumnType::kLabelled)
    return Cells(side, &TableColumn::Text::code, "");
  if (!IsQuoted(side)) return Compile(side);
  const std::vector<double> codes = CodesOfLabel(*ColumnOf(other), side);
  if (codes.size() != 1)
    RejectUse(
        other,
        fmt::format(
            "{} code has the label '{}', so its place is not known; use a code, or another label",
            codes.empty() ? "no" : "more than one", side.text));
  return [code = codes[0]](size_t) { return code; };
}

Evaluator::Value Evaluator::TextComparison(Expression::Kind kind, const Expression& left,
                                           const Expression& right) {
  static constexpr std::string_view kUnordered =
      "a number cannot be ordered against a text; if the column holds dates, save them as dates";
  const bool ordering = IsOrdering(kind) && table_.typed;
  const Expression& named = IsQuoted(left) ? right : left;
  const Expression& other = IsQuoted(left) ? left : right;
  if (const TableColumn* column = ColumnOf(named);
      ordering && column != nullptr && !IsBlank(named)) {
    if (column->type == ColumnType::kNumber && IsQuoted(other) && !ParseDouble(other.text))
      RejectUse(named, kUnordered);
    if (column->type == ColumnType::kText) ordered_.insert(FindColumn(table_, named.text));
  }
  return [this, kind, ordering, &named, first = TextOf(left, right),
          second = TextOf(right, left)](size_t row) {
    const std::optional<Spelled> a = first(row);
    const std::optional<Spelled> b = second(row);
    if (!a || !b) return kMissingCell;
    if (ordering && a->is_number != b->is_number && !ParseDouble(a->is_number ? b->text : a->text))
      return NoteFault(row, named, kUnordered);
    return TruthValue(Holds(kind, LevelLess(a->text, b->text), LevelLess(b->text, a->text)));
  };
}

bool Evaluator::HoldsText(const Expression& side) const {
  const TableColumn* column = ColumnOf(side);
  return IsQuoted(side) || side.IsSite() || (column != nullptr && CountWords(*column).count > 0);
}

Evaluator::Text Evaluator::TextOf(const Expression& side, const Expression& other) {
  const bool as_truth = IsTruthWord(side) || IsTruthWord(other);
  const TableColumn* among = ColumnOf(IsQuoted(side) ? other : side);
  // Among texts, 250.1 and 250.10 differ.
  const bool exact = among != nullptr && CountNumerals(*among) > 0;
  const auto spelling = [&](const std::string& text) {
    return exact && ParseDouble(text) ? text : CanonicalLabel(text, as_truth);
  };
  if (IsQuoted(side) || side.IsSite())
    return [text = Spelled{spelling(side.IsSite() ? site_ : side.text)}](size_t) { return text; };
  const int position = FindColumn(table_, side.text, user_);
  const TableColumn& column = table_.columns[position];
  if (column.unlisted.count > 0) {
    Reject("{}: line {}, column {}: the text is over {} bytes, too long for {}", table_.path,
           column.unlisted.first_line, column.name, kMaxLevelBytes, user_);
  }
  if (IsQuoted(other) && !as_truth && !other.text.empty() && !absl::ascii_isdigit(other.text[0]) &&
      !ParseDouble(other.text) && column.texts.empty() && column.missing < table_.rows()) {
    Reject("{}: column {} holds numbers, but {} compares it with '{}'", table_.path, column.name,
           user_, other.text);
  }
  std::vector<std::string> texts;
  texts.reserve(column.texts.size());
  for (const TableColumn::Text& text : column.texts) texts.push_back(spelling(text.value));
  if (IsQuoted(other) && (!ParseDouble(other.text) || !texts.empty())) {
    const std::string wanted = spelling(other.text);
    uint64_t rows = as_truth && CountWords(column).count == 0 ? table_.rows() : 0;
    for (size_t k = 0; k < texts.size(); ++k)
      rows += texts[k] == wanted ? column.texts[k].count : 0;
    compared_[position].push_back({other.text, rows});
  }
  return [this, position, texts](size_t row) -> std::optional<Spelled> {
    const double cell = table_.cells[row][position];
    if (!std::isnan(cell)) return Spelled{NumberText(cell), true};
    return TextPosition(cell) < 0 ? std::nullopt
                                  : std::optional(Spelled{texts[TextPosition(cell)]});
  };
}

}  // namespace esdacd
