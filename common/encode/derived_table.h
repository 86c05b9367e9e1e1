// Makes a table from another, row by row, of copied and worked-out columns.
#pragma once

#include "common/encode/evaluator.h"

namespace esdacd {

class DerivedTable {
 public:
  // Columns are added first. `source` is freed as its rows pass.
  explicit DerivedTable(Table& source) : source_(source), freed_(&source) {}
  // This one leaves it whole.
  explicit DerivedTable(const Table& source) : source_(source) {}

  void AddCopy(const std::string& name, int position);
  // A condition's values become the texts TRUE and FALSE.
  void AddValue(const std::string& name, Evaluator::Value value, bool condition = false);
  // `band` gives the position of a row's label. The labels keep their order.
  void AddBands(const std::string& name, Evaluator::Value band,
                const std::vector<Expression>& labels);
  void AddText(const std::string& name, const std::string& text);

  void Compute(size_t row);
  // Appends the row just computed.
  void Keep(size_t row);
  Table Finish() &&;

 private:
  struct Column {
    // Gives cells, whose texts are those of `from`.
    Evaluator::Value cell;
    std::vector<TableColumn::Text> from;
    // In the new column, or -1 while the text has not occurred.
    std::vector<int> text_positions;
    // Only there does a NaN's sign tell a text that was not kept.
    bool is_copy = false;
  };
  void Add(const std::string& name, Evaluator::Value cell, std::vector<TableColumn::Text> texts);

  const Table& source_;
  Table* freed_ = nullptr;
  Table table_;
  std::vector<Column> columns_;
  std::vector<double> cells_;
};

}  // namespace esdacd
