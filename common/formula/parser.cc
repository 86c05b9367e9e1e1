#include "common/formula/parser.h"

#include <re2/re2.h>

#include <array>
#include <cmath>
#include <utility>

#include "common/base/choices.h"
#include "common/base/limits.h"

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
                                      {"is.na", Syntax::kIsMissing},
                                      {"ifelse", Syntax::kIfElse},
                                      {"c", Syntax::kList},
                                      {"offset", Syntax::kOffset},
                                      {"cbind", Syntax::kCounts},
                                      {"Surv", Syntax::kSurvival}});

class Parser {
 public:
  Parser(std::string_view text, const ParsedText& source) : text_(text), source_(source) {}

  Expression All() {
    Expression all = Operation(Binding::kNone);
    if (Next() < text_.size()) {
      Refuse(text_[at_] == ')' ? "this parenthesis was never opened"
             : text_[at_] == '='
                 ? "to compare, write ==; the sides of a formula are parted by ~"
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
      if (infix->kind == Syntax::kIn && right.kind == Syntax::kColon) SpellOutRange(right);
      left = Make(infix->kind, begin, std::move(left), std::move(right));
    }
    --depth_;
    return left;
  }

  // Turns 4:6 into c(4, 5, 6).
  void SpellOutRange(Expression& range) {
    if (range.parts[0].kind != Syntax::kNumber || range.parts[1].kind != Syntax::kNumber) return;
    const auto [first, last] = std::minmax({range.parts[0].number, range.parts[1].number});
    range.kind = Syntax::kList;
    range.parts.clear();
    for (int step = 0; first + step <= last; ++step)
      range.parts.emplace_back(Make(Syntax::kNumber, range.begin)).number = first + step;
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
    const std::optional<Syntax> kind = kFunctions.Find(name);
    if (name == "strata")
      source_.RejectAt(begin, "a Cox model is always stratified by site, and by nothing else");
    if (!kind)
      source_.RejectAt(begin, fmt::format("{}() is not known; the functions are {}", name,
                                          Join(kFunctions.Names())));
    const size_t open = Next();
    Pass(1);
    std::vector<Expression> arguments;
    do {
      static const RE2 time(R"((time\s*=)[^=])");
      static const RE2 event(R"((event\s*=)[^=])");
      if (kind == Syntax::kSurvival) Match(arguments.empty() ? time : event);
      arguments.push_back(Operation(Binding::kNone));
    } while (Take(","));
    if (Sees("=")) Refuse("arguments have no names here; to compare, write ==");
    Close(open);
    const size_t wanted = kind == Syntax::kIfElse                                ? 3
                          : kind == Syntax::kCounts || kind == Syntax::kSurvival ? 2
                                                                                 : 1;
    if (kind != Syntax::kList && arguments.size() != wanted)
      source_.RejectAt(begin, fmt::format("{}() takes {}", name,
                                          std::array{"one argument", "two arguments",
                                                     "three arguments"}[wanted - 1]));
    Expression made = Make(*kind, begin);
    made.parts = std::move(arguments);
    return made;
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
