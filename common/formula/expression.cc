#include "common/formula/expression.h"

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/formula/parser.h"

namespace esdacd {
namespace {

bool IsLiteral(const Expression& part) {
  using enum Expression::Kind;
  return part.kind == kNumber || part.kind == kText || part.kind == kTruth ||
         (part.kind == kNegate && part.parts[0].kind == kNumber);
}

}  // namespace

bool Expression::IsCondition() const {
  using enum Kind;
  return kind == kTruth || kind == kIsMissing || (kind >= kOr && kind <= kIn) ||
         (kind == kIdentity && parts[0].IsCondition()) ||
         (kind == kIfElse && parts[1].IsCondition() && parts[2].IsCondition());
}

std::string Expression::Key() const {
  std::string key = fmt::format("({} {} {}", static_cast<int>(kind), number,
                                JsonQuote(kind == Kind::kColumn ? NameKey(text) : text));
  for (const Expression& part : parts) key += part.Key();
  return key + ")";
}

void Expression::ListColumns(std::vector<std::string>& names) const {
  if (kind == Kind::kColumn) names.push_back(text);
  for (const Expression& part : parts) part.ListColumns(names);
}

void Expression::ListSites(std::vector<std::string>& names) const {
  if ((kind == Kind::kEqual || kind == Kind::kUnequal || kind == Kind::kIn) &&
      std::ranges::any_of(parts, &Expression::IsSite)) {
    for (const Expression& other : kind == Kind::kIn ? parts[1].parts : parts) {
      if (other.kind == Kind::kText) names.push_back(other.text);
    }
  }
  for (const Expression& part : parts) part.ListSites(names);
}

ParsedText::ParsedText(std::string_view flag, std::string text)
    : flag_(flag), text_(std::move(text)) {
  if (text_.size() > kMaxExpressionBytes)
    Reject("{} is longer than the limit of {} bytes", flag_, kMaxExpressionBytes);
  if (!IsUtf8(text_)) Reject("{} is not valid UTF-8", flag_);
  root_ = ParseExpression(text_, *this);
}

void ParsedText::CheckValue(const Expression& part) const {
  using enum Expression::Kind;
  const auto check_compared = [&](const Expression& side, const Expression& other) {
    if (side.kind != kText && !side.IsSite()) return CheckValue(side);
    if (other.kind != kColumn && other.kind != kText && other.kind != kAsDate)
      RejectAt(side.begin, "a text can be compared only with a column; a date goes in as.Date()");
  };
  if (part.IsComparison()) {
    check_compared(part.parts[0], part.parts[1]);
    return check_compared(part.parts[1], part.parts[0]);
  }
  switch (part.kind) {
    case kIn:
      if (part.parts[1].kind != kList)
        RejectAt(part.parts[1].begin, "%in% needs a list, such as c(1, 2)");
      for (const Expression& item : part.parts[1].parts) {
        if (!IsLiteral(item)) RejectAt(item.begin, "a list holds only numbers and texts");
        check_compared(part.parts[0], item);
        check_compared(item, part.parts[0]);
      }
      return;
    case kAsDate:
      if (part.parts[0].kind != kText) CheckValue(part.parts[0]);
      return;
    case kColumn:
      if (part.IsSite())
        RejectAt(part.begin, ".site is a category; compare it with a name in quotes");
      return;
    case kText:
      RejectAt(part.begin,
               "a text can be compared only with a column; a column's name goes in `backquotes`, "
               "and a date in as.Date()");
    case kDot:
    case kTilde:
    case kColon:
    case kList:
    case kFactor:
    case kOffset:
    case kCounts:
    case kSurvival:
    case kStrata:
    case kCluster:
    case kSpline:
    case kCut:
      RejectAt(part.begin, fmt::format("{} cannot stand inside a calculation", AsTyped(part)));
    default:
      for (const Expression& inner : part.parts) CheckValue(inner);
  }
}

void ParsedText::RejectAt(size_t byte, std::string_view why) const {
  constexpr size_t kContext = 30;
  size_t from = byte - std::min(byte, kContext);
  size_t to = std::min(text_.size(), byte + kContext);
  while (from > 0 && !StartsCharacter(text_[from])) --from;
  while (to < text_.size() && !StartsCharacter(text_[to])) ++to;
  const std::string_view all = text_;
  Reject("{}, character {}: {}: {}{}>>>{}{}", flag_,
         1 + std::ranges::count_if(all.substr(0, byte), StartsCharacter), why,
         from > 0 ? "..." : "", all.substr(from, byte - from), all.substr(byte, to - byte),
         to < all.size() ? "..." : "");
}

}  // namespace esdacd
