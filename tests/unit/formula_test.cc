// The grammar of formulas. tests/cluster/test_formulas.py compares their columns with R's.
#include "common/formula/formula.h"

#include "common/base/limits.h"
#include "common/base/random.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

std::string TermsOf(const std::string& text) {
  const Terms terms = Formula(text).Expand({"p", "q"});
  std::vector<std::string> names = {terms.intercept ? "1" : "0"};
  for (const std::vector<int>& product : terms.products)
    names.push_back(absl::StrJoin(
        product, ":", [&](std::string* out, int v) { *out += terms.variables[v].name; }));
  return absl::StrJoin(names, " ");
}

std::string Repeated(const std::string& piece, int times) {
  std::string text;
  for (int i = 0; i < times; ++i) text += piece;
  return text;
}

TEST(Formula, ExpandsAsRDoes) {
  for (const auto& [text, terms] : {std::pair("y ~ b:a + a*c", "1 a c b:a a:c"),
                                    {"y ~ (a + b + c)^2 - a:b - 1", "0 a b c a:c b:c"},
                                    {"y ~ -1 + a + 1", "1 a"},
                                    {"y ~ 0 + a - 0", "1 a"},
                                    {"y ~ a/b", "1 a a:b"},
                                    {"y ~ b %in% a", "1 b:a"},
                                    {"y ~ .^2", "1 p q p:q"},
                                    {"y ~ . - P + factor(p)", "1 q p"},
                                    {"y ~ a + factor(a)", "1 a factor(a)"},
                                    {"y ~ log( a ) + log(A) + offset(b)", "1 log( a )"},
                                    {"~ `a, \\`b` * größe", "1 a, `b größe a, `b:größe"}}) {
    EXPECT_EQ(TermsOf(text), terms) << text;
  }
}

TEST(Formula, PointsAtAMistake) {
  for (const auto& [text, cause] :
       {std::pair("y ~ a + * b", "character 9: a name or a number is missing: y ~ a + >>>* b"),
        {"é ~ (a + b", "character 5: this parenthesis is never closed"},
        {"y ~ a)", "character 6: this parenthesis was never opened"},
        {"y ~ body mass", "character 10: an operator is missing"},
        {"y ~ `a", "character 5: this quote is never closed"},
        {"y ~ system('ls')", "character 5: system() is not known"},
        {"y ~ log(a, 2)", "takes one argument"},
        {"y ~ I(a = 1)", "to compare, write =="},
        {"y ~ 2 * a", "only 0 and 1"},
        {"y ~ a^b", "character 7: ^ takes a whole number"},
        {"y ~ a:offset(b)", "an offset can only be added"},
        {"y ~ a + (1 | b)", "no random effects"},
        {"y ~ I(a:b)", "a:b cannot stand inside"},
        {"y ~ 'a'", "`backquotes`"},
        {"y ~ log(.site)", ".site is a category"},
        {"y ~ a + y", "character 9: the outcome"},
        {"y ~ I(1 < a < 2)", "join two comparisons"},
        {"y ~ I(a == NA)", "is.na()"},
        {"a + b", "outcome ~ terms"},
        {"y ~ a ~ b", "cannot stand"}}) {
    EXPECT_THAT([&text = text] { Formula{text}; }, RejectsWith(cause)) << text;
  }
}

TEST(Formula, HasLimits) {
  std::string many = "a";
  for (int i = 0; i < 30; ++i) many += fmt::format("+x{}", i);
  for (const auto& [text, cause] :
       {std::pair("y ~ " + std::string(kMaxExpressionBytes, 'a'), "bytes"),
        {"y ~ " + Repeated("(", 60) + "a" + Repeated(")", 60), "nesting"},
        {"y ~ " + Repeated("-", 60) + "a", "nesting"},
        {"y ~ a" + Repeated("+a", 2000), "names and operators"},
        {"y ~ (" + many + ")^3", "over 2000 terms"},
        {"y ~ " + absl::StrJoin(Split(many, '+'), ":"), "interact"}}) {
    EXPECT_THAT([&text = text] { Formula{text}; }, RejectsWith(cause)) << cause;
  }
}

TEST(Formula, AnyRunOfTokensIsReadOrRefused) {
  const std::vector<std::string> tokens = Words(
      "a b . .site 0 1 2 + - * : ^ / ( ) ) , ~ ! & | == < ' ` %in% c( I( log( factor( offset( "
      "Surv( é");
  Random random(1, Purpose::kData);
  int read = 0;
  for (int trial = 0; trial < 30'000; ++trial) {
    std::string text = "y ~";
    for (uint64_t k = random.Below(9); k > 0; --k)
      text += " " + tokens[random.Below(tokens.size())];
    try {
      read += TermsOf(text).empty() ? 0 : 1;
    } catch (const Error& error) {
      ASSERT_THAT(error.what(), testing::HasSubstr(">>>")) << text;
    }
  }
  EXPECT_GT(read, 500);
}

}  // namespace
}  // namespace esdacd
