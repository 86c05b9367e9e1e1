#include "common/formula/formula.h"

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include <cmath>
#include <set>
#include <utility>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

using Product = std::vector<int>;
using Products = std::vector<Product>;

// Bounds the work of multiplying out, since most products may turn out to be repeats.
constexpr size_t kMostProductsFormed = 100 * kMaxTerms;

// Multiplies out the right side of a formula.
class Expansion {
 public:
  Expansion(const ParsedText& source, const std::vector<std::string>& dot)
      : source_(source), dot_(dot) {}

  Terms Run() {
    Products products = Of(source_.root().parts.back(), true);
    std::ranges::stable_sort(products, {}, &Product::size);
    std::vector<int> positions(variables_.size(), -1);
    for (const Product& product : products) {
      for (const int variable : product) positions[variable] = 0;
    }
    for (size_t v = 0; v < variables_.size(); ++v) {
      if (positions[v] == 0) {
        positions[v] = static_cast<int>(terms_.variables.size());
        terms_.variables.push_back(variables_[v]);
      } else if (variables_[v].IsColumn()) {
        terms_.removed.push_back(variables_[v].value.text);
      } else {
        terms_.removed_calculations.push_back(variables_[v]);
      }
    }
    for (Product& product : products) {
      for (int& variable : product) variable = positions[variable];
    }
    terms_.products = std::move(products);
    SpellOutSplines();
    ShortenNames();
    return std::move(terms_);
  }

  bool met_dot = false;

 private:
  // `adding` is false under a minus, where a 1 removes the intercept and a 0 restores it.
  Products Of(const Expression& part, bool adding) {
    using enum Expression::Kind;
    switch (part.kind) {
      case kNumber:
        if (part.number != 0 && part.number != 1)
          source_.RejectAt(part.begin,
                           "only 0 and 1 are terms; a column with such a name goes in "
                           "`backquotes`, and a calculation in I()");
        terms_.intercept = (part.number == 1) == adding;
        return {};
      case kDot:
        return Dot(part);
      case kOffset:
        if (!adding || depth_ > 0) source_.RejectAt(part.begin, "an offset can only be added");
        AddOffset(part);
        return {};
      case kStrata:
      case kCluster:
        if (!adding || depth_ > 0)
          source_.RejectAt(part.begin,
                           "this can only be added; for an effect in each stratum, write "
                           "x:factor(g) + strata(g)");
        if (part.kind == kCluster && !terms_.clusters.empty())
          source_.RejectAt(part.begin, "a formula has one cluster()");
        for (const Expression& inner : part.parts)
          (part.kind == kStrata ? terms_.strata : terms_.clusters)
              .push_back(VariableOf(inner, source_));
        return {};
      case kSpline:
        source_.CheckValue(part.parts[0]);
        return {{Number({source_.AsTyped(part), part})}};
      case kNegate:
        Of(part.parts[0], !adding);
        return {};
      case kPlus:
      case kMinus:
        return Sum(part, adding);
      case kColon:
      case kTimes:
      case kDivide:
      case kIn:
      case kPower:
        return Combine(part, adding);
      case kOr:
        source_.RejectAt(
            part.begin,
            "there are no random effects; add .site as a term, or put a condition in I()");
      case kTilde:
        source_.RejectAt(part.begin, "a formula has one ~");
      default:
        return {{Number(VariableOf(part, source_))}};
    }
  }

  Products Dot(const Expression& place) {
    met_dot = true;
    Products all;
    for (const std::string& name : dot_) {
      Spend(1, place);
      all.push_back({Number({name, {Expression::Kind::kColumn, name, 0, {}}, false})});
    }
    return Distinct(std::move(all), place);
  }

  void AddOffset(const Expression& call) {
    source_.CheckValue(call.parts[0]);
    if (offset_keys_.insert(call.Key()).second)
      terms_.offsets.push_back({source_.AsTyped(call.parts[0]), call.parts[0]});
  }

  Products Sum(const Expression& sum, bool adding) {
    const bool plus = sum.kind == Expression::Kind::kPlus;
    Products left = Of(sum.parts[0], adding);
    const Products right = Of(sum.parts[1], adding == plus);
    if (plus) return Joined(std::move(left), right, sum);
    const absl::flat_hash_set<Product> gone(right.begin(), right.end());
    std::erase_if(left, [&](const Product& product) { return gone.contains(product); });
    return left;
  }

  Products Combine(const Expression& operation, bool adding) {
    using enum Expression::Kind;
    ++depth_;
    const Products left = Of(operation.parts[0], adding);
    const Products right = operation.kind == kPower ? left : Of(operation.parts[1], adding);
    --depth_;
    if (operation.kind == kPower) return Power(left, operation);
    for (const Expression& side : operation.parts) {
      if (side.kind == kNumber)
        source_.RejectAt(side.begin, "a number cannot interact; a calculation goes in I()");
    }
    if (operation.kind == kColon) return Crossed(left, right, operation);
    if (operation.kind == kIn) return Crossed(left, {AllOf(right)}, operation);
    if (operation.kind == kDivide)
      return Joined(left, Crossed({AllOf(left)}, right, operation), operation);
    return Joined(Joined(left, right, operation), Crossed(left, right, operation), operation);
  }

  Products Power(const Products& base, const Expression& operation) {
    const Expression& exponent = operation.parts[1];
    if (exponent.kind != Expression::Kind::kNumber || exponent.number < 2 ||
        exponent.number > kMaxInteracting || exponent.number != std::floor(exponent.number))
      source_.RejectAt(exponent.begin,
                       fmt::format("^ takes a whole number from 2 to {}; a calculation goes in I()",
                                   kMaxInteracting));
    Products all = base;
    for (int power = 1; power < static_cast<int>(exponent.number); ++power)
      all = Crossed(base, all, operation);
    return all;
  }

  static Product AllOf(const Products& products) {
    std::set<int> all;
    for (const Product& product : products) all.insert(product.begin(), product.end());
    return {all.begin(), all.end()};
  }

  Products Crossed(const Products& left, const Products& right, const Expression& place) {
    Spend(left.size() * right.size(), place);
    Products all;
    for (const Product& a : left) {
      for (const Product& b : right) {
        std::ranges::set_union(a, b, std::back_inserter(all.emplace_back()));
        if (all.back().size() > kMaxInteracting)
          source_.RejectAt(place.begin, fmt::format("over {} variables interact here, the limit",
                                                    kMaxInteracting));
      }
    }
    std::erase(all, Product());
    return Distinct(std::move(all), place);
  }

  Products Joined(Products left, const Products& right, const Expression& place) const {
    left.insert(left.end(), right.begin(), right.end());
    return Distinct(std::move(left), place);
  }

  Products Distinct(Products all, const Expression& place) const {
    absl::flat_hash_set<Product> seen;
    std::erase_if(all, [&](const Product& product) { return !seen.insert(product).second; });
    if (all.size() > kMaxTerms) RejectSize(place);
    return all;
  }

  void Spend(size_t products, const Expression& place) {
    formed_ += products;
    if (formed_ > kMostProductsFormed) RejectSize(place);
  }
  [[noreturn]] void RejectSize(const Expression& place) const {
    source_.RejectAt(place.begin, fmt::format("this makes over {} terms, the limit", kMaxTerms));
  }

  int Number(Variable variable) {
    const auto [entry, is_new] =
        numbers_.emplace(std::pair(variable.categorical, variable.value.Key()), variables_.size());
    if (is_new) variables_.push_back(std::move(variable));
    return entry->second;
  }

  // Only now, since a spline's functions must not interact with each other.
  void SpellOutSplines() {
    std::vector<Products> places;
    for (const Variable& variable : std::exchange(terms_.variables, {})) {
      const bool spline = variable.value.kind == Expression::Kind::kSpline;
      const size_t count = spline ? variable.value.parts[1].parts.size() - 1 : 1;
      places.emplace_back();
      for (size_t k = 0; k < count; ++k) {
        places.back().push_back({static_cast<int>(terms_.variables.size())});
        Variable& one = terms_.variables.emplace_back(variable);
        if (count == 1) continue;
        one.name += std::to_string(k + 1);
        one.value.number = static_cast<double>(k);
      }
    }
    for (const Product& product : std::exchange(terms_.products, {})) {
      Products all = places[product[0]];
      for (size_t k = 1; k < product.size(); ++k)
        all = Crossed(places[product[k]], all, source_.root());
      std::ranges::move(all, std::back_inserter(terms_.products));
    }
    if (terms_.products.size() > kMaxTerms) RejectSize(source_.root());
  }

  // factor(sex) is named sex, unless sex is a variable too.
  void ShortenNames() {
    absl::flat_hash_set<std::string> keys;
    for (const Variable& variable : terms_.variables) {
      if (!keys.insert(NameKey(variable.name)).second)
        source_.RejectAt(variable.value.begin,
                         "two variables differ only in letter case; add a space to one");
    }
    for (Variable& variable : terms_.variables) {
      if (variable.categorical && variable.IsColumn() &&
          keys.insert(NameKey(variable.value.text)).second)
        variable.name = variable.value.text;
    }
  }

  const ParsedText& source_;
  const std::vector<std::string>& dot_;
  std::vector<Variable> variables_;
  absl::flat_hash_map<std::pair<bool, std::string>, int> numbers_;
  absl::flat_hash_set<std::string> offset_keys_;
  Terms terms_;
  // Of interactions.
  int depth_ = 0;
  size_t formed_ = 0;
};

}  // namespace

Variable VariableOf(const Expression& typed, const ParsedText& source) {
  using enum Expression::Kind;
  const Expression& value = typed.kind == kFactor ? typed.parts[0] : typed;
  const bool categorical = typed.kind == kFactor || value.kind == kCut;
  const bool column = value.kind == kColumn;
  if (!column) source.CheckValue(value.kind == kCut ? value.parts[0] : value);
  return {column && !categorical ? value.text : source.AsTyped(typed), value, categorical};
}

std::vector<std::string> ColumnsOf(const std::vector<Variable>& variables) {
  std::vector<std::string> names;
  for (const Variable& variable : variables) variable.value.ListColumns(names);
  return names;
}

Formula::Formula(std::string text) : source_("--formula", std::move(text)) {
  using enum Expression::Kind;
  const Expression& root = source_.root();
  if (root.kind != kTilde) source_.RejectAt(0, "a formula has the form outcome ~ terms");
  if (root.parts.size() == 2) {
    const Expression& left = root.parts[0];
    response_kind_ = left.kind == kCounts     ? Response::kCounts
                     : left.kind == kSurvival ? Response::kSurvival
                                              : Response::kValue;
    if (response_kind_ == Response::kValue) response_.push_back(VariableOf(left, source_));
    for (size_t i = 0; response_kind_ != Response::kValue && i < left.parts.size(); ++i)
      response_.push_back(VariableOf(left.parts[i], source_));
  }
  const std::vector<std::string> no_columns;
  Expansion expansion(source_, no_columns);
  const Terms terms = expansion.Run();
  intercept_ = terms.intercept;
  has_dot_ = expansion.met_dot;
  strata_ = terms.strata;
  clusters_ = terms.clusters;
  for (const Variable& variable : terms.variables) {
    for (const Variable& outcome : response_) {
      if (response_kind_ != Response::kCounts && variable.value.Key() == outcome.value.Key())
        source_.RejectAt(variable.value.begin, "the outcome cannot be a term too");
    }
  }
}

std::string Formula::ResponseName() const { return source_.AsTyped(source_.root().parts[0]); }

std::vector<Variable> Formula::Groupings() const {
  std::vector<Variable> both = strata_;
  both.insert(both.end(), clusters_.begin(), clusters_.end());
  return both;
}

Terms Formula::Expand(const std::vector<std::string>& dot) const {
  return Expansion(source_, dot).Run();
}

std::vector<std::string> Formula::Columns() const {
  std::vector<std::string> names;
  source_.root().ListColumns(names);
  return names;
}

// A level can be left out where what remains of the product is part of an earlier one.
std::vector<std::vector<bool>> ChooseContrasts(const Terms& terms,
                                               const std::vector<bool>& categorical,
                                               bool has_constant) {
  std::vector<std::vector<bool>> contrasts;
  for (auto product = terms.products.begin(); product != terms.products.end(); ++product) {
    std::vector<bool>& own = contrasts.emplace_back();
    for (const int variable : *product) {
      Product rest = *product;
      std::erase(rest, variable);
      const auto has_rest = [&](const Product& earlier) {
        return std::ranges::includes(earlier, rest);
      };
      // With no constant, the first category stands in for it.
      own.push_back(categorical[variable] && std::exchange(has_constant, true) &&
                    (rest.empty() || std::any_of(terms.products.begin(), product, has_rest)));
    }
  }
  return contrasts;
}

}  // namespace esdacd
