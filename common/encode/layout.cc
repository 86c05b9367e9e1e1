#include "common/encode/layout.h"

#include <re2/re2.h>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/encode/columns.h"
#include "common/formula/formula.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

[[noreturn]] void RejectWidth() {
  Reject("the model would have over {} coefficients, the limit", kMaxDimension);
}

std::vector<Layout::Term> TermsOf(const v1::Encoding& encoding, bool formula) {
  const auto multiply = [&](Layout::Term& term, uint32_t position, bool reference_level) {
    if (position >= static_cast<uint32_t>(encoding.columns_size()))
      Reject("a term names a column that the encoding lacks");
    const v1::Column& column = encoding.columns(static_cast<int>(position));
    const int first = reference_level ? 1 : 0;
    const int features = column.categorical() ? std::max(0, column.levels_size() - first) : 1;
    term.factors.push_back({static_cast<int>(position), column.categorical(), first, features});
    term.features *= features;
    if (term.features > kMaxDimension) RejectWidth();
  };
  std::vector<Layout::Term> terms;
  for (const v1::Product& product : encoding.terms()) {
    terms.emplace_back();
    for (const auto& factor : product.factors())
      multiply(terms.back(), factor.column(), factor.reference_level());
  }
  for (int j = 0; j < encoding.columns_size() && !formula; ++j)
    multiply(terms.emplace_back(), j, encoding.columns(j).reference_level());
  return terms;
}

}  // namespace

Layout::Layout(const v1::Agreement& agreement, const Spec& spec, bool centred)
    : agreement_(agreement),
      spec_(spec),
      intercept_(spec.intercept()),
      terms_(TermsOf(agreement.encoding(), spec.formula() != nullptr)),
      target_shift_(centred && intercept_ ? agreement.target_mean() : 0) {
  Index next_dense = intercept_ ? 1 : 0;
  dense_width_ = next_dense + std::ranges::count_if(terms_, &Term::dense);
  Index width = dense_width_ + agreement.indices_size();
  for (Term& term : terms_)
    term.first_slot = term.dense() ? next_dense++ : std::exchange(width, width + term.features);
  const Index listed = agreement.indices().empty() ? width : *agreement.indices().rbegin();
  const int classes = spec.family().by_class() ? agreement.encoding().classes_size() : 1;
  if (std::max(listed, width - 1) * classes > kMaxDimension) RejectWidth();
  centre_ = Vector::Zero(width);
  for (const Term& term : terms_) {
    if (!term.dense() || !spec.has_constant()) continue;
    centre_[term.first_slot] = 1;
    for (const Term::Factor& factor : term.factors)
      centre_[term.first_slot] *= agreement.encoding().columns(factor.column).mean();
  }
  shifts_ = centred ? centre_ : Vector::Zero(width);
}

std::string Layout::NameOf(const Term& term) const {
  return absl::StrJoin(term.factors, ":", [&](std::string* name, const Term::Factor& factor) {
    *name += agreement_.encoding().columns(factor.column).name();
  });
}

std::vector<Layout::WholeTerm> Layout::WholeTerms() const {
  static const RE2 function_number(R"(^(ns\s*\((?s:.*)\))\d+$)");
  std::vector<WholeTerm> all;
  for (const Term& term : terms_) {
    const std::string name =
        absl::StrJoin(term.factors, ":", [&](std::string* out, const Term::Factor& factor) {
          std::string own = agreement_.encoding().columns(factor.column).name();
          RE2::Replace(&own, function_number, "\\1");
          *out += own;
        });
    if (all.empty() || all.back().name != name) all.push_back({name, {}});
    for (Index k = 0; k < term.features; ++k) all.back().slots.push_back(term.first_slot + k);
  }
  return all;
}

std::vector<Layout::Feature> Layout::Features() const {
  std::vector<Feature> features;
  for (const Term& term : terms_) {
    for (Index k = 0; k < term.features; ++k) {
      Index rest = k;
      const auto add_part = [&](std::string* name, const Term::Factor& factor) {
        const v1::Column& column = agreement_.encoding().columns(factor.column);
        *name += column.name();
        if (factor.categorical)
          *name +=
              "=" + column.levels(factor.first_level + static_cast<int>(rest % factor.features));
        rest /= factor.features;
      };
      features.push_back({absl::StrJoin(term.factors, ":", add_part), term.first_slot + k});
    }
  }
  uint32_t next = 1;
  Index slot = dense_width_;
  for (const uint32_t index : agreement_.indices()) {
    for (; next < index; ++next) {
      if (!IsListed(spec_.job().drop(), std::to_string(next)))
        features.push_back({std::to_string(next), -1});
    }
    features.push_back({std::to_string(index), slot++});
    next = index + 1;
  }
  return features;
}

int GroupColumn(const v1::Encoding& encoding, const Spec& spec) {
  if (spec.by() == nullptr) return -1;
  const Terms terms = spec.formula()->Expand({encoding.dot().begin(), encoding.dot().end()});
  for (int j = 0; j < encoding.columns_size(); ++j) {
    if (terms.variables[j].value.Key() != spec.by()->value.Key() ||
        !encoding.columns(j).categorical())
      continue;
    if (encoding.columns(j).levels_size() > kMaxGroups)
      Reject("--by has over {} groups, the limit", kMaxGroups);
    return j;
  }
  Reject(
      "--by {0} must be a category among the formula's terms; add it, or for numbers add "
      "factor({0})",
      spec.job().by());
}

Vector Penalised(const Spec& spec, Index width, Index outputs) {
  Vector penalised = Vector::Constant(width * outputs, spec.family().takes_penalty ? 1 : 0);
  for (Index k = 0; k < outputs && spec.intercept(); ++k) penalised[k * width] = 0;
  return penalised;
}

}  // namespace esdacd
