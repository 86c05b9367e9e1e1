// Works out expressions on a table's rows, with R's rules for missing values.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <set>
#include <utility>

#include "common/formula/expression.h"
#include "common/read/table.h"

namespace esdacd {

inline double TruthValue(bool truth) { return truth ? 1 : 0; }

class Evaluator {
 public:
  // NaN stands for a missing value, and 1 and 0 for true and false.
  using Value = std::function<double(size_t row)>;

  // `user` names the flag in errors. The table must outlive the values, and so must this.
  Evaluator(const Table& table, std::string site, std::string user)
      : table_(table), site_(std::move(site)), user_(std::move(user)) {}

  // For an expression that has passed CheckValue, and outlives the value. Rejects a column that the
  // table lacks, and a value that is a date.
  Value Compile(const Expression& expression);
  // Whether R's result is NA or NaN. An infinite one is neither.
  Value CompileLack(const Expression& expression);
  // As is.na() gives it.
  Value CompileIsMissing(const Expression& argument);
  // Whether the values are true and false.
  bool IsLogical(const Expression& expression) const;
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

  // The columns whose texts have been ordered by their bytes.
  const std::set<int>& ordered() const { return ordered_; }

 private:
  struct Spelled {
    std::string text;
    bool is_number = false;
  };
  using Text = std::function<std::optional<Spelled>(size_t row)>;

  // Null unless `side` names one.
  const TableColumn* ColumnOf(const Expression& side) const;
  bool IsDate(const Expression& expression) const;
  // Whether it reads a column that is empty here, and so may be of any type.
  bool IsBlank(const Expression& expression) const;
  [[noreturn]] void RejectUse(const Expression& where, std::string_view why) const;
  // A date is its days since 1970.
  Value NumberOrDate(const Expression& expression);
  // `of_text` gives a text's value, or else nothing for a fault.
  Value Cells(const Expression& name,
              const std::function<std::optional<double>(const TableColumn::Text&)>& of_text,
              std::string_view fault);
  Value Column(const Expression& name);
  Value AsNumber(const Expression& argument);
  Value AsDate(const Expression& side);
  Value Connective(const Expression& expression);
  Value Choice(const Expression& expression);
  // A cut gives the number of the band.
  Value Piecewise(const Expression& call);
  Value Calculation(const Expression& expression);

  // These are in comparisons.cc.
  Value Comparison(Expression::Kind kind, const Expression& left, const Expression& right);
  Value Membership(const Expression& expression);
  Value TextComparison(Expression::Kind kind, const Expression& left, const Expression& right);
  bool GoesByCode(bool ordering, const Expression& side, const Expression& other) const;
  Value CodeOf(const Expression& side, const Expression& other);
  bool HoldsText(const Expression& side) const;
  Text TextOf(const Expression& side, const Expression& other);

  const Table& table_;
  std::string site_;
  std::string user_;
  std::optional<std::string> fault_;
  std::map<int, std::vector<Compared>> compared_;
  std::set<int> ordered_;
  // While set, what is compiled gives a result outside a domain as it comes, and no fault.
  bool unchecked_ = false;
};

}  // namespace esdacd
