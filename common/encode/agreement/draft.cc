#include "common/encode/agreement/draft.h"

#include "common/base/error.h"
#include "common/base/suggestion.h"
#include "common/base/text.h"
#include "common/encode/columns.h"
#include "common/models/family.h"
#include "common/read/cells.h"

namespace esdacd {
namespace {

bool IsCategorical(const v1::Survey::Column& column, const Spec& spec) {
  // Release 1.0.0 does not say what is declared.
  if (column.declared() ||
      (spec.formula() == nullptr && IsListed(spec.job().categorical(), column.name())))
    return true;
  // F alone, or N beside T or F, is more likely a code than a truth value.
  const uint32_t spellings = column.spellings();
  const bool codes =
      spellings == Truth::kLetterF ||
      ((spellings & Truth::kYOrN) != 0 && (spellings & (Truth::kLetterT | Truth::kLetterF)) != 0);
  if (!column.text_at().empty() && !column.numeric_at().empty()) {
    Reject("column {} holds numbers at {} but text at {}; code it alike everywhere", column.name(),
           column.numeric_at(), column.text_at());
  }
  if (column.text_at().empty() && spellings != 0 && column.non_binary()) {
    Reject(
        "column {} mixes true and false with numbers other than 1 and 0; code it alike everywhere",
        column.name());
  }
  return !column.text_at().empty() || (codes && column.numeric_at().empty());
}

// As R reads them, yes and no are two levels, and so are TRUE and FALSE in any spelling.
void NameTruths(const v1::Survey::Column& found, v1::Column& column) {
  const auto is_logical = [](const std::string& text) {
    return OneOfAnyCase(text, {"true", "false", "t", "f"});
  };
  const bool logical = is_logical(found.false_text()) || is_logical(found.true_text());
  column.set_categorical(true);
  column.set_false_level(logical || found.false_text().empty() ? "FALSE" : found.false_text());
  column.set_true_level(logical || found.true_text().empty() ? "TRUE" : found.true_text());
}

void DraftTerms(const v1::Survey& survey, const Spec& spec, v1::Encoding& encoding) {
  *encoding.mutable_dot() = survey.dot();
  const Terms terms = spec.formula()->Expand({survey.dot().begin(), survey.dot().end()});
  for (const std::string& name : terms.removed) {
    if (name != kSiteColumn && !IsListed(survey.dropped(), name))
      Reject("--formula: no site has a column '{}'{}", name,
             Suggestion(name, {survey.dot().begin(), survey.dot().end()}));
  }
  // A JobTable has the variables first, and in this order.
  if (std::ssize(terms.variables) != encoding.columns_size())
    Fail("a neighbour's survey does not suit the formula");
  std::vector<bool> categorical;
  for (const v1::Column& column : encoding.columns()) categorical.push_back(column.categorical());
  const auto contrasts = ChooseContrasts(terms, categorical, spec.has_constant());
  for (size_t t = 0; t < terms.products.size(); ++t) {
    v1::Product& product = *encoding.add_terms();
    for (size_t k = 0; k < terms.products[t].size(); ++k) {
      v1::Product::Factor& factor = *product.add_factors();
      factor.set_column(terms.products[t][k]);
      factor.set_reference_level(contrasts[t][k] && spec.family().takes_penalty);
      if (factor.reference_level())
        encoding.mutable_columns(terms.products[t][k])->set_reference_level(true);
    }
  }
}

// With no penalty and no formula, each category loses a level, but for one that is the constant.
void DraftReferences(const Spec& spec, v1::Encoding& encoding) {
  bool has_constant = spec.has_constant();
  for (v1::Column& column : *encoding.mutable_columns()) {
    column.set_reference_level(column.categorical() && spec.has_references() &&
                               std::exchange(has_constant, true));
  }
}

}  // namespace

v1::Encoding DraftEncoding(const v1::Survey& survey, const Spec& spec, const JobTable& own) {
  for (const std::string& name : spec.job().drop()) {
    if (!IsListed(survey.dropped(), name))
      Reject("--drop: no site has a column '{}'{}", name, Suggestion(name, own.file_columns));
  }
  v1::Encoding encoding;
  encoding.set_sparse(survey.sparse());
  encoding.set_typed(own.table.typed);
  encoding.set_proportions(survey.proportions());
  for (const v1::Survey::Column& column : survey.columns()) {
    const bool categorical = IsCategorical(column, spec);
    if (NameKey(column.name()) == NameKey(own.target)) {
      if (categorical && !spec.family().has_labels()) {
        Reject(
            "the target {0} holds categories; use --model {1}, or for its codes or numbers write "
            "as.numeric({0}) in a formula",
            own.target, ModelsWith([](const Traits& model) { return model.has_classes(); }));
      }
      encoding.set_target(column.name());
      encoding.set_numeric_target(!categorical);
      if (encoding.typed() && !categorical && spec.family().has_labels()) {
        encoding.set_false_label(column.false_text());
        encoding.set_true_label(column.true_text());
      }
    } else if (!survey.sparse() && own.IsFeature(column.name())) {
      v1::Column& feature = *encoding.add_columns();
      feature.set_name(column.name());
      feature.set_categorical(categorical);
      if (spec.formula() != nullptr && !categorical && column.spellings() != 0)
        NameTruths(column, feature);
    }
  }
  if (spec.formula() != nullptr) {
    DraftTerms(survey, spec, encoding);
  } else {
    DraftReferences(spec, encoding);
  }
  return encoding;
}

}  // namespace esdacd
