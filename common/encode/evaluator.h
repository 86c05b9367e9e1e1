// Works out expressions on a table's rows, with R's rules for missing values.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <utility>

#include "common/formula/expression.h"
#include "common/read/table.h"

namespace esdacd {

class Evaluator {
 public:
  // NaN stands for a missing value, and 1 and 0 for true and false.
  using Value = std::function<double(size_t row)>;

  // `user` names the flag in errors. The table must outlive the values, and so must this.
  Evaluator(const Table& table, std::string site, std::string user)
      : table_(table), site_(std::move(site)), user_(std::move(user)) {}

  // For an expression that has passed CheckValue, and outlives the value. Rejects a column that the
  // table lacks.
  Value Compile(const Expression& expression);
  // A value outside a function's domain counts as missing, and leaves a fault, which names its
  // line.
  std::optional<std::string> TakeFault() { return std::exchange(fault_, std::nullopt); }
  // Returns NaN.
  double NoteFault(size_t row, const Expression& where, std::string_view why);

  struct Compared {
    std::string text;
    uint64_t rows = 0;
  };
  // By column, the texts with which it has been compared, and how many rows have each.
  const std::map<int, std::vector<Compared>>& compared() const { return compared_; }

 private:
  using Text = std::function<std::optional<std::string>(size_t row)>;

  Value Column(const Expression& name);
  Value IsMissing(const Expression& argument);
  Value Connective(const Expression& expression);
  Value Comparison(Expression::Kind kind, const Expression& left, const Expression& right);
  Value Membership(const Expression& expression);
  Value Calculation(const Expression& expression);
  bool HoldsText(const Expression& side) const;
  Text TextOf(const Expression& side, const Expression& other);
  Value Choice(const Expression& expression);

  const Table& table_;
  std::string site_;
  std::string user_;
  std::optional<std::string> fault_;
  std::map<int, std::vector<Compared>> compared_;
};

}  // namespace esdacd
