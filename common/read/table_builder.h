// Fills a Table with the rows and columns that are wanted of a file, whatever its format.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <functional>
#include <string_view>

#include "common/read/table.h"

namespace esdacd {

enum class Keep : uint8_t {
  kNothing,
  // Numbers, and about as many different texts as a category may have.
  kUsual,
  kAllTexts,
  // Every cell as the text that it is in the file.
  kVerbatim
};

struct Wanted {
  // Asked for each row of the file in turn. A row that is not wanted is not parsed.
  std::function<bool()> row = [] { return true; };
  std::function<Keep(const std::string& name)> column = [](const std::string&) {
    return Keep::kUsual;
  };
};

// Columns are numbered as in the file.
class TableBuilder {
 public:
  // Rejects two wanted columns of one name.
  TableBuilder(const std::vector<std::string>& names, const Wanted& wanted, Table& table);

  // Whether the table's rows are just the file's, so that a reader may write numbers into them.
  bool keeps_all() const { return keeps_all_; }
  bool Keeps(size_t j) const { return fields_[j].keep != Keep::kNothing; }

  // Of one that is kept.
  TableColumn& column(size_t j) { return table_.columns[fields_[j].position]; }

  // Each cell that is kept must then be set.
  double* AddRow(uint64_t line);
  void SetNumber(size_t j, double number);
  void SetMissing(size_t j);
  // A trimmed text, which may stand for a number or for a missing cell. Its column need not be
  // kept.
  void SetField(size_t j, std::string_view text, bool decimal_comma = false);

 private:
  struct Field {
    Keep keep;
    // In the table.
    size_t position;
    absl::flat_hash_map<std::string, size_t> texts;
  };
  void SetText(Field& field, std::string_view text);

  Table& table_;
  std::vector<Field> fields_;
  bool keeps_all_ = true;
  double* row_ = nullptr;
};

}  // namespace esdacd
