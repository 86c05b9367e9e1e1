#include "common/formula/parser.h"

#include <re2/re2.h>

#include <array>
#include <cmath>
#include <utility>

#include "common/base/choices.h"
#include "common/base/limits.h"
#include "common/formula/knots.h"

namespace esdacd {
namespace {

using Syntax = Expression::Kind;

enum class Binding : uint8_t {
  kNone,
  kTilde,
  kOr,
  kAnd,
  kNot,
  kComparison,
  kSum,
  kProduct,
  kIn,
  kColon,
  kSign,
  kPower
};

struct Infix {
  std::string_view spelling;
  Syntax kind;
  Binding binding;
};

// A longer spelling comes before one that it starts with.
constexpr auto kInfixes = std::to_array<Infix>({
    {"~", Syntax::kTilde, Binding::kTilde},
    {"||", Syntax::kOr, Binding::kOr},
    {"|", Syntax::kOr, Binding::kOr},
    {"&&", Syntax::kAnd, Binding::kAnd},
    {"&", Syntax::kAnd, Binding::kAnd},
    {"==", Syntax::kEqual, Binding::kComparison},
    {"!=", Syntax::kUnequal, Binding::kComparison},
    {"<=", Syntax::kAtMost, Binding::kComparison},
    {">=", Syntax::kAtLeast, Binding::kComparison},
    {"<", Syntax::kLess, Binding::kComparison},
    {">", Syntax::kGreater, Binding::kComparison},
    {"+", Syntax::kPlus, Binding::kSum},
    {"-", Syntax::kMinus, Binding::kSum},
    {"**", Syntax::kPower, Binding::kPower},
    {"*", Syntax::kTimes, Binding::kProduct},
    {"/", Syntax::kDivide, Binding::kProduct},
    {"%in%", Syntax::kIn, Binding::kIn},
    {":", Syntax::kColon, Binding::kColon},
    {"^", Syntax::kPower, Binding::kPower},
});

const Choices<Syntax> kFunctions("", {{"I", Syntax::kIdentity},
                                      {"factor", Syntax::kFactor},
                                      {"as.factor", Syntax::kFactor},
                                      {"log", Syntax::kLog},
                                      {"log1p", Syntax::kLog1p},
                                      {"log2", Syntax::kLog2},
                                      {"log10", Syntax::kLog10},
                                      {"exp", Syntax::kExp},
                                      {"sqrt", Syntax::kSqrt},
                                      {"abs", Syntax::kAbs},
                                      {"as.numeric", Syntax::kAsNumber},
                                      {"as.Date", Syntax::kAsDate},
                                      {"is.na", Syntax::kIsMissing},
                                      {"ifelse", Syntax::kIfElse},
                                      {"c", Syntax::kList},
                                      {"offset", Syntax::kOffset},
                                      {"cbind", Syntax::kCounts},
                                      {"Surv", Syntax::kSurvival},
                                      {"strata", Syntax::kStrata},
                                      {"cluster", Syntax::kCluster},
                                      {"ns", Syntax::kSpline},
                                      {"cut", Syntax::kCut}});

// In R's order. Empty for a function whose arguments have no names.
std::vector<std::string> ArgumentNames(Syntax function) {
  if (function == Syntax::kSurvival) return {"time", "time2", "event"};
  if (function == Syntax::kSpline) return {"x", "df", "knots", "Boundary.knots"};
  if (function == Syntax::kCut) return {"x", "breaks", "labels", "include.lowest", "right"};
  return {};
}

class Parser {
 public:
  Parser(std::string_view text, const ParsedText& source) : text_(text), source_(source) {}

  Expression All() {
    Expression all = Operation(Binding::kNone);
    if (Next() < text_.size()) {
      Refuse(text_[at_] == ')' ? "this parenthesis was never opened"
             : text_[at_] == '='
                 ? "to compare, write ==; the sides of a formula are parted by ~; a name with = "
                   "goes in `backquotes`"
                 : "an operator is missing; a name with spaces or signs goes in `backquotes`");
    }
    return all;
  }

 private:
  [[noreturn]] void Refuse(std::string_view why) const { source_.RejectAt(at_, why); }

  // Where the next token begins.
  size_t Next() { return at_ = std::min(text_.find_first_not_of(" \t\r\n", at_), text_.size()); }
  bool Sees(std::string_view token) { return text_.substr(Next()).starts_with(token); }
  void Pass(size_t bytes) { token_end_ = at_ += bytes; }
  bool Take(std::string_view token) {
    const bool seen = Sees(token);
    if (seen) Pass(token.size());
    return seen;
  }
  std::string Match(const RE2& pattern) {
    re2::StringPiece rest(text_.data() + Next(), text_.size() - at_);
    std::string token;
    if (RE2::Consume(&rest, pattern, &token)) Pass(token.size());
    return token;
  }

  template <typename... Parts>
  Expression Make(Syntax kind, size_t begin, Parts&&... parts) {
    if (++operations_ > kMaxOperations)
      Refuse(fmt::format("there are over {} names and operators, the limit", kMaxOperations));
    Expression made{kind, "", 0, {}, begin, token_end_};
    (made.parts.push_back(std::forward<Parts>(parts)), ...);
    return made;
  }

  // With the operators that bind more tightly than `outer`.
  Expression Operation(Binding outer) {
    if (++depth_ > kMaxNesting)
      Refuse(fmt::format("the nesting is over {} deep, the limit", kMaxNesting));
    const size_t begin = Next();
    Expression left = Operand();
    for (Binding last = Binding::kNone;;) {
      const auto* infix =
          std::ranges::find_if(kInfixes, [&](const Infix& one) { return Sees(one.spelling); });
      if (infix == kInfixes.end() || infix->binding <= outer) break;
      if (std::exchange(last, infix->binding) == Binding::kComparison &&
          last == Binding::kComparison)
        Refuse("join two comparisons with &");
      Pass(infix->spelling.size());
      Expression right =
          Operation(infix->binding == Binding::kPower ? Binding::kSign : infix->binding);
      if (infix->kind == Syntax::kIn) SpellOutRanges(right);
      left = Make(infix->kind, begin, std::move(left), std::move(right));
    }
    --depth_;
    return left;
  }

  // NaN if it is none.
  static double SignedNumber(const Expression& part) {
    if (part.kind == Syntax::kNegate) return -SignedNumber(part.parts[0]);
    return part.kind == Syntax::kNumber ? part.number : NAN;
  }

  // Turns -1:1 into c(-1, 0, 1), also within a list.
  void SpellOutRanges(Expression& list) {
    if (list.kind == Syntax::kColon) list = Make(Syntax::kList, list.begin, Expression(list));
    if (list.kind != Syntax::kList) return;
    for (Expression& item : std::exchange(list.parts, {})) {
      const double first = item.kind == Syntax::kColon ? SignedNumber(item.parts[0]) : NAN;
      const double last = item.kind == Syntax::kColon ? SignedNumber(item.parts[1]) : NAN;
      if (std::isnan(first + last)) {
        list.parts.push_back(std::move(item));
        continue;
      }
      for (int step = 0; step <= std::abs(last - first); ++step)
        list.parts.emplace_back(Make(Syntax::kNumber, item.begin)).number =
            first + (last < first ? -step : step);
    }
  }

  Expression Operand() {
    static const RE2 number(R"(((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))");
    static const RE2 name(R"(([\pL.][\pL\pN\pM._]*))");
    const size_t begin = Next();
    if (Take("~")) return Make(Syntax::kTilde, begin, Operation(Binding::kTilde));
    if (Take("!")) return Make(Syntax::kNot, begin, Operation(Binding::kNot));
    if (Take("-")) return Make(Syntax::kNegate, begin, Operation(Binding::kSign));
    if (Take("+")) return Operation(Binding::kSign);
    if (Take("(")) {
      Expression inner = Operation(Binding::kNone);
      Close(begin);
      return inner;
    }
    if (Sees("`") || Sees("'") || Sees("\"")) return Quoted();
    if (const std::string digits = Match(number); !digits.empty()) {
      if (text_.substr(at_).starts_with('L')) Pass(1);
      Expression made = Make(Syntax::kNumber, begin);
      made.number = ParseDouble(digits).value_or(INFINITY);
      if (made.number > kMaxMagnitude) source_.RejectAt(begin, "the number is too large");
      return made;
    }
    const std::string word = Match(name);
    if (word.empty()) Refuse("a name or a number is missing");
    if (Sees("(")) return Call(word, begin);
    if (word == "NA") source_.RejectAt(begin, "to test for a missing cell, use is.na()");
    Expression made = Make(word == "."                      ? Syntax::kDot
                           : OneOf(word, {"TRUE", "FALSE"}) ? Syntax::kTruth
                                                            : Syntax::kColumn,
                           begin);
    made.number = word == "TRUE" ? 1 : 0;
    made.text = Normalize(word);
    return made;
  }

  Expression Quoted() {
    const size_t begin = at_;
    const char quote = text_[begin];
    std::string content;
    size_t end = begin + 1;
    for (; end < text_.size() && text_[end] != quote; ++end) {
      if (text_[end] == '\\' && end + 1 < text_.size()) ++end;
      content += text_[end];
    }
    if (end == text_.size()) Refuse("this quote is never closed");
    if (quote == '`' && Trim(content).empty()) Refuse("the name is empty");
    Pass(end + 1 - begin);
    Expression made = Make(quote == '`' ? Syntax::kColumn : Syntax::kText, begin);
    made.text = Normalize(Trim(content));
    return made;
  }

  Expression Call(const std::string& name, size_t begin) {
    static const RE2 named(R"(([\pL.]+\d?\s*=)[^=])");
    const std::optional<Syntax> kind = kFunctions.Find(name);
    if (!kind)
      source_.RejectAt(begin, fmt::format("{}() is not known; the functions are {}", name,
                                          Join(kFunctions.Names(), SIZE_MAX)));
    const size_t open = Next();
    Pass(1);
    const std::vector<std::string> names = ArgumentNames(*kind);
    NamedArguments by_name;
    std::vector<Expression> arguments;
    do {
      const size_t place = Next();
      const std::string given = names.empty() ? "" : Match(named);
      Expression argument = Operation(Binding::kNone);
      if (!names.empty()) SpellOutRanges(argument);
      if (given.empty()) {
        arguments.push_back(std::move(argument));
        continue;
      }
      const std::string key(Trim(given.substr(0, given.size() - 1)));
      if (std::ranges::count(names, key) == 0 || !by_name.emplace(key, std::move(argument)).second)
        source_.RejectAt(place, fmt::format("{}() takes these, each once: {}", name, Join(names)));
    } while (Take(","));
    if (Sees("=")) Refuse("arguments have no names here; to compare, write ==");
    Close(open);
    // As in R, those without a name take the names that are left.
    for (const std::string& key : names) {
      if (arguments.empty() || by_name.contains(key)) continue;
      by_name.emplace(key, std::move(arguments.front()));
      arguments.erase(arguments.begin());
    }
    Expression made = Make(*kind, begin);
    if (names.empty()) {
      made.parts = std::move(arguments);
      CheckCount(name, made);
    } else if (!arguments.empty() || !by_name.contains(names[0]) ||
               (kind == Syntax::kSurvival && by_name.size() < 2)) {
      source_.RejectAt(
          begin, fmt::format("{}() takes the arguments {}", name,
                             kind == Syntax::kSurvival ? "time, event; or else start, stop, event"
                                                       : Join(names)));
    } else if (kind == Syntax::kSurvival) {
      for (const std::string& key : names) {
        if (by_name.contains(key)) made.parts.push_back(std::move(by_name.at(key)));
      }
    } else {
      (kind == Syntax::kSpline ? ShapeSpline : ShapeCut)(std::move(by_name), source_, made);
    }
    return made;
  }

  void CheckCount(const std::string& name, const Expression& call) const {
    const size_t wanted = call.kind == Syntax::kIfElse ? 3 : call.kind == Syntax::kCounts ? 2 : 1;
    if (call.kind != Syntax::kList && call.kind != Syntax::kStrata && call.parts.size() != wanted)
      source_.RejectAt(call.begin, fmt::format("{}() takes {}", name,
                                               std::array{"one argument", "two arguments",
                                                          "three arguments"}[wanted - 1]));
  }

  void Close(size_t open) {
    if (Take(")")) return;
    if (at_ < text_.size()) Refuse("an operator or a closing parenthesis is missing");
    source_.RejectAt(open, "this parenthesis is never closed");
  }

  std::string_view text_;
  const ParsedText& source_;
  size_t at_ = 0;
  size_t token_end_ = 0;
  int depth_ = 0;
  int operations_ = 0;
};

}  // namespace

Expression ParseExpression(std::string_view text, const ParsedText& source) {
  return Parser(text, source).All();
}

}  // namespace esdacd
