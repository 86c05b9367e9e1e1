// What a model formula asks for: its response, and its terms in R's order and coding.
#pragma once

#include "common/formula/expression.h"

namespace esdacd {

// A column of the model's own table, before categories are coded.
struct Variable {
  bool IsColumn() const { return value.kind == Expression::Kind::kColumn; }

  std::string name;
  Expression value;
  // Whether it stood in factor(), or is a cut().
  bool categorical = false;
};

// Rejects what cannot be one.
Variable VariableOf(const Expression& typed, const ParsedText& source);
// The columns that they read.
std::vector<std::string> ColumnsOf(const std::vector<Variable>& variables);

struct Terms {
  // Those that some term has.
  std::vector<Variable> variables;
  // Each lists positions in `variables`, ascending.
  std::vector<std::vector<int>> products;
  std::vector<Variable> offsets;
  // What strata() and cluster() name. Neither has a coefficient.
  std::vector<Variable> strata;
  std::vector<Variable> clusters;
  // Columns and calculations that are named, but only to be taken out again.
  std::vector<std::string> removed;
  std::vector<Variable> removed_calculations;
  bool intercept = true;
};

class Formula {
 public:
  enum class Response : uint8_t { kNone, kValue, kCounts, kSurvival };

  // Rejects a mistake, and points at it.
  explicit Formula(std::string text);

  Response response_kind() const { return response_kind_; }
  // One value; the successes and failures; or any entry, the time and the event.
  const std::vector<Variable>& response() const { return response_; }
  std::string ResponseName() const;
  bool intercept() const { return intercept_; }
  bool has_dot() const { return has_dot_; }
  bool has_entry() const { return response_.size() == 3; }
  const std::vector<Variable>& strata() const { return strata_; }
  const std::vector<Variable>& clusters() const { return clusters_; }
  // Both of those.
  std::vector<Variable> Groupings() const;
  // Whether two rows of a site may never be at risk together.
  bool splits_risk_sets() const { return has_entry() || !strata_.empty(); }
  // `dot` are the columns that . stands for.
  Terms Expand(const std::vector<std::string>& dot) const;
  // All that it names.
  std::vector<std::string> Columns() const;
  const Expression& root() const { return source_.root(); }

 private:
  ParsedText source_;
  Response response_kind_ = Response::kNone;
  std::vector<Variable> response_;
  std::vector<Variable> strata_;
  std::vector<Variable> clusters_;
  bool intercept_ = true;
  bool has_dot_ = false;
};

// For each variable of each product, whether it is a category whose first level is left out there.
// `has_constant` is for a model with an intercept or a baseline.
std::vector<std::vector<bool>> ChooseContrasts(const Terms& terms,
                                               const std::vector<bool>& categorical,
                                               bool has_constant);

}  // namespace esdacd
