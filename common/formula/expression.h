// The part of R's syntax that --formula and --where take. It is parsed into data, and never run.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace esdacd {

// A category whose level is the name of the row's site.
inline constexpr std::string_view kSiteColumn = ".site";

struct Expression {
  enum class Kind : uint8_t {
    kNumber,
    kTruth,
    kText,
    kColumn,
    kDot,
    kTilde,
    kOr,
    kAnd,
    kNot,
    kEqual,
    kUnequal,
    kLess,
    kAtMost,
    kGreater,
    kAtLeast,
    kIn,
    kPlus,
    kMinus,
    kNegate,
    kTimes,
    kDivide,
    kColon,
    kPower,
    kIdentity,
    kLog,
    kLog1p,
    kLog2,
    kLog10,
    kExp,
    kSqrt,
    kAbs,
    kAsNumber,
    kAsDate,
    kIsMissing,
    kIfElse,
    kList,
    kFactor,
    kOffset,
    kCounts,
    kSurvival,
    kStrata,
    kCluster,
    kSpline,
    kCut
  };

  // Whether its value is true or false.
  bool IsCondition() const;
  bool IsComparison() const { return kind >= Kind::kEqual && kind <= Kind::kAtLeast; }
  bool IsSite() const { return kind == Kind::kColumn && text == kSiteColumn; }
  // The same for two spellings of one expression.
  std::string Key() const;
  // Appends the names of the columns that it reads.
  void ListColumns(std::vector<std::string>& names) const;
  // Appends the texts that it tests .site against.
  void ListSites(std::vector<std::string>& names) const;

  Kind kind;
  // Of a column or a text.
  std::string text;
  // Of a spline, which of its functions is meant.
  double number = 0;
  std::vector<Expression> parts;
  // Where it stands in its source, in bytes.
  size_t begin = 0;
  size_t end = 0;
};

// A flag's text, and what it means.
class ParsedText {
 public:
  // Rejects a mistake, or a text beyond the limits.
  ParsedText(std::string_view flag, std::string text);

  const Expression& root() const { return root_; }
  std::string AsTyped(const Expression& part) const {
    return text_.substr(part.begin, part.end - part.begin);
  }
  // Rejects a part that does not give a number or a truth value for each row.
  void CheckValue(const Expression& part) const;
  [[noreturn]] void RejectAt(size_t byte, std::string_view why) const;

 private:
  std::string flag_;
  std::string text_;
  Expression root_;
};

}  // namespace esdacd
