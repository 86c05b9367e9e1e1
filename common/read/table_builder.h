// Fills a Table with the rows and columns that are wanted of a file, whatever its format.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <functional>
#include <string_view>

#include "common/read/dates.h"
#include "common/read/summary_rows.h"
#include "common/read/table.h"
#include "esdacd/v1/job.pb.h"

namespace esdacd {

enum class Keep : uint8_t {
  kNothing,
  // Numbers, and about as many different texts as a category may have.
  kUsual,
  kAllTexts,
  // The same, and a field that looks like a number is a text too.
  kSpellings,
  // Every cell as the text that it is in the file.
  kVerbatim
};

struct Wanted {
  // Asked for each row of the file in turn. A row that is not wanted is not parsed.
  std::function<bool()> row = [] { return true; };
  std::function<Keep(const std::string& name)> column = [](const std::string&) {
    return Keep::kUsual;
  };
  // False for the models and jobs of releases up to 1.1.0. Those make every cell a text, and guess
  // what it means.
  bool typed = true;
  uint64_t max_memory = UINT64_MAX;
};

// Columns are numbered as in the file.
class TableBuilder {
 public:
  // Rejects two wanted columns of one name.
  TableBuilder(const std::vector<std::string>& names, const v1::ReadOptions& options,
               const Wanted& wanted, Table& table);

  // Whether the table's rows are just the file's, so that a reader may write numbers into them.
  bool keeps_all() const { return keeps_all_; }
  bool Keeps(size_t j) const { return fields_[j].keep != Keep::kNothing; }

  // These two come before the rows. The column is labelled if each of the file's `codes` has a
  // label.
  void Label(size_t j, const ValueLabels& labels, const std::vector<double>& codes);
  void Rank(size_t j, const std::vector<std::string>& levels);

  // Each cell that is kept must then be set.
  double* AddRow(uint64_t line);
  // In a labelled column, the code.
  void SetNumber(size_t j, double number);
  void SetMissing(size_t j);
  void SetDate(size_t j, double days);
  // These two take a trimmed text, whose column need not be kept. The second is for a format with
  // no types, where it may stand for a number or for a missing cell.
  void SetText(size_t j, std::string_view text);
  void SetField(size_t j, std::string_view text, bool decimal_comma = false);
  // Gives each column its type.
  void Finish();

 private:
  struct Field {
    bool MeansMissing(double number) const {
      return std::ranges::count(missing_numbers, number) > 0;
    }
    bool MeansMissing(std::string_view text) const {
      return std::ranges::count(missing_texts, text) > 0;
    }

    Keep keep;
    // In the table.
    size_t position;
    // These two give positions among the column's texts.
    // NOLINTBEGIN(readability-redundant-member-init): GCC lets only such be left out of a list.
    absl::flat_hash_map<std::string, size_t> texts = {};
    absl::flat_hash_map<double, size_t> codes = {};
    std::vector<double> missing_numbers = {};
    std::vector<std::string> missing_texts = {};
    // NOLINTEND(readability-redundant-member-init)
    bool labelled = false;
  };
  TableColumn& column(size_t j) { return table_.columns[fields_[j].position]; }
  void DeclareMissing(const std::vector<std::string>& names, const std::string& item);
  void StoreNumber(size_t j, double number);
  // False if the text is no number, and no spelling of a missing cell.
  bool Guess(size_t j, std::string_view text, bool decimal_comma);
  // False if the column has no text for this code yet.
  bool RepeatCode(size_t j, double code);
  void AddText(size_t j, std::string_view text, double code = kMissingCell);
  void RepeatText(size_t j, size_t position);
  void CountBytes(size_t bytes);

  const Wanted& wanted_;
  Table& table_;
  DayOrder day_order_;
  std::vector<Field> fields_;
  bool keeps_all_ = true;
  double* row_ = nullptr;
  uint64_t bytes_ = 0;
  SummaryRows summaries_;
};

}  // namespace esdacd
