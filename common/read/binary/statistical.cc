#include "common/read/binary/statistical.h"

#include <absl/container/flat_hash_set.h>
#include <absl/strings/escaping.h>

#include <optional>

#include "common/base/error.h"
#include "common/base/interruption.h"
#include "common/base/limits.h"
#include "common/base/text.h"
#include "common/read/binary/calendar.h"
#include "common/read/binary/readstat_pass.h"
#include "common/read/binary/sas.h"
#include "common/read/binary/stata.h"
#include "common/read/compression.h"

namespace esdacd {
namespace {

constexpr uint64_t kCellsPerPoint = 1 << 16;  // Between two chances to interrupt.

bool IsString(readstat_value_t value) {
  return readstat_value_type_class(value) == READSTAT_TYPE_CLASS_STRING;
}

// Rounds to the 15 decimal digits that a double always keeps.
double ToSureDigits(double number) {
  constexpr double kFifteenDigits = 1e14;
  constexpr double kMostExactPower = 1e22;
  const double size = std::abs(number);
  if (size == 0) return number;
  double power = 1;
  while (size * power < kFifteenDigits && power <= kMostExactPower) power *= 10;
  // A quotient of two exact numbers is rounded as its text would be, and much sooner.
  if (size < 10 * kFifteenDigits && power <= kMostExactPower)
    return std::round(number * power) / power;
  return ParseDouble(fmt::format("{:.15g}", number)).value_or(kMissingCell);
}

// A byte that is no character must not cost the whole file, nor make two labels one.
std::string LabelText(const std::string& text) {
  try {
    return CellToUtf8(text);
  } catch (const Error&) {
    return absl::CHexEscape(text);
  }
}

// Where its format marks the end.
void CheckEnd(const StatisticalFile& file) {
  const std::string_view bytes = Trim(file.bytes);
  if ((file.kind == FileKind::kStata && bytes.starts_with('<') &&
       !bytes.ends_with("</stata_dta>")) ||
      (file.kind == FileKind::kSpssPortable && !bytes.ends_with('Z') && !bytes.ends_with('\x1A')))
    Reject("this {} file is cut short", ProgramOf(file.kind));
}

class StatisticalReader {
 public:
  StatisticalReader(StatisticalFile& file, const v1::ReadOptions& options, const Wanted& wanted)
      : file_(file), options_(options), wanted_(wanted), pass_(options.encoding()) {
    CheckEnd(file);
    if (file.kind == FileKind::kStata) long_strings_ = LongStrings(file.bytes);
    if (file.kind == FileKind::kSas) deleted_ = FindDeletedRows(file.bytes);
    if (file.kind == FileKind::kSasTransport)
      table_name_ = KeepOneTable(file.bytes, options.sheet());
    if (!file.catalogue.empty()) ReadCatalogue();
  }

  // A first pass, since Stata has the labels after the rows.
  void Study() {
    ListenForLabels(pass_);
    pass_.on_variable = [&](readstat_variable_t* variable, const std::string& set) {
      const std::string name = pass_.Text(readstat_variable_get_name(variable));
      names_.push_back(name.empty() ? std::to_string(names_.size() + 1) : LabelText(name));
      const std::string format = pass_.Text(readstat_variable_get_format(variable));
      columns_.push_back({LabelSetKey(set), CalendarOf(file_.kind, format, wanted_.typed)});
      row_bytes_ += readstat_variable_get_storage_width(variable);
    };
    pass_.on_value = [&](readstat_variable_t* variable, readstat_value_t value) {
      const size_t j = Advance(variable);
      Column& column = columns_[j];
      if (column.label_set.empty() || deleted_.given.contains(row_) || IsAbsent(variable, value))
        return;
      if (!IsString(value) && column.codes.size() <= kMaxLevels)
        column.codes.insert(NumberOf(value));
      if (IsString(value) && column.texts.size() <= kMaxLevels) column.texts.insert(TextOf(value));
    };
    const auto catalogued = label_sets_;
    while (!Run()) {
      label_sets_ = catalogued;
      names_.clear();
      columns_.clear();
      row_bytes_ = 0;
    }
    if (file_.kind == FileKind::kSasTransport) CheckTransportEnd(file_.bytes, row_, row_bytes_);
  }

  uint64_t Read(Table& table) {
    TableBuilder builder(names_, options_, wanted_, table);
    size_t labelled = 0;
    for (size_t j = 0; j < columns_.size(); ++j) labelled += AttachLabels(j, builder) ? 1 : 0;
    bool row_wanted = false;
    pass_.on_label = nullptr;
    pass_.on_variable = nullptr;
    pass_.on_value = [&](readstat_variable_t* variable, readstat_value_t value) {
      const size_t j = Advance(variable);
      if (j == 0) {
        row_wanted = !deleted_.given.contains(row_) && wanted_.row();
        if (row_wanted) builder.AddRow(row_);
      }
      if (!row_wanted || !builder.Keeps(j)) return;
      IsAbsent(variable, value) ? builder.SetMissing(j) : SetCell(j, value, builder);
    };
    Run();
    builder.Finish();
    table.description = fmt::format("{}, {} columns, {} of them by their value labels",
                                    ProgramOf(file_.kind), names_.size(), labelled);
    if (!table_name_.empty()) table.description += ", the table " + table_name_;
    if (deleted_.all > 0)
      table.description += fmt::format(", without {} deleted rows", deleted_.all);
    return row_ - std::min<uint64_t>(row_, deleted_.given.size());
  }

 private:
  struct LabelSet {
    ValueLabels of_numbers;
    absl::flat_hash_map<std::string, std::string> of_texts;
  };
  struct Column {
    std::string label_set;
    std::optional<Calendar> calendar;
    // The values that occur, if it has a label set.
    // NOLINTBEGIN(readability-redundant-member-init): GCC lets only such be left out of a list.
    absl::flat_hash_set<double> codes = {};
    absl::flat_hash_set<std::string> texts = {};
    // Of a column of texts that all have a label: the codes that they get.
    absl::flat_hash_map<std::string, double> text_codes = {};
    // NOLINTEND(readability-redundant-member-init)
  };

  void ReadCatalogue() {
    try {
      HideEmptyFormats(file_.catalogue);
      ReadStatPass pass(options_.encoding());
      ListenForLabels(pass);
      while (!pass.Run(FileKind::kSasCatalogue, file_.catalogue)) label_sets_.clear();
    } catch (const Error& error) {
      Reject("its catalogue of formats: {}", error.what());
    }
  }

  // The name of a SAS format stands with or without its width, and in any letter case.
  std::string LabelSetKey(std::string name) const {
    name.resize(std::min(name.size(), name.find('.')));
    if (ProgramOf(file_.kind) != ProgramOf(FileKind::kSas) || !wanted_.typed) return name;
    return absl::AsciiStrToUpper(name.substr(0, name.find_last_not_of("0123456789") + 1));
  }

  void ListenForLabels(ReadStatPass& pass) {
    pass.on_label = [this, &pass](const std::string& name, readstat_value_t value,
                                  const char* text) {
      const std::string label = LabelText(pass.Text(text));
      if (label.empty()) return;
      LabelSet& set = label_sets_[LabelSetKey(name)];
      if (IsString(value)) {
        set.of_texts[pass.Text(readstat_string_value(value))] = label;
      } else if (!std::isnan(NumberOf(value))) {
        set.of_numbers[NumberOf(value)] = label;
      }
    };
  }

  // Whether each of the column's values has a label.
  bool AttachLabels(size_t j, TableBuilder& builder) {
    Column& column = columns_[j];
    const auto found = label_sets_.find(column.label_set);
    if (found == label_sets_.end() || column.codes.size() + column.texts.size() > kMaxLevels)
      return false;
    const LabelSet& set = found->second;
    column.texts.erase("");
    if (column.texts.empty()) {
      const bool all = std::ranges::all_of(
          column.codes, [&](double code) { return set.of_numbers.contains(code); });
      if (all) column.calendar.reset();
      if (!column.calendar)
        builder.Label(j, set.of_numbers, {column.codes.begin(), column.codes.end()});
      return all;
    }
    if (!std::ranges::all_of(column.texts,
                             [&](const std::string& text) { return set.of_texts.contains(text); }))
      return false;
    // A code that is a text counts as its number, or else by its place among the others.
    const std::map<std::string, std::string, decltype(&LevelLess)> sorted(
        set.of_texts.begin(), set.of_texts.end(), &LevelLess);
    ValueLabels labels;
    for (const auto& [text, label] : sorted) {
      const double last = labels.empty() ? -kMaxMagnitude : labels.rbegin()->first;
      const double number = ParseDouble(text).value_or(last);
      const double code = number > last ? number : std::max(1.0, last + 1);
      labels[column.text_codes[text] = code] = label;
    }
    std::vector<double> codes;
    codes.reserve(column.texts.size());
    for (const std::string& text : column.texts) codes.push_back(column.text_codes[text]);
    builder.Label(j, labels, codes);
    return true;
  }

  void SetCell(size_t j, readstat_value_t value, TableBuilder& builder) {
    const Column& column = columns_[j];
    if (IsString(value) || long_strings_.Has(j)) {
      const std::string text = TextOf(value);
      const auto code = column.text_codes.find(text);
      return code == column.text_codes.end() || text.empty() ? builder.SetText(j, text)
                                                             : builder.SetNumber(j, code->second);
    }
    column.calendar ? builder.SetDate(j, column.calendar->Days(NumberOf(value)))
                    : builder.SetNumber(j, NumberOf(value));
  }

  bool Run() {
    row_ = cells_ = next_ = 0;
    if (!pass_.Run(file_.kind, file_.bytes)) return false;
    if (next_ != 0) Reject("row {} is cut short", row_);
    return true;
  }

  // Moves to the next cell, and returns its column.
  size_t Advance(readstat_variable_t* variable) {
    const auto j = static_cast<size_t>(readstat_variable_get_index(variable));
    if (j >= names_.size() || j != next_) Reject("row {} is damaged", row_);
    next_ = j + 1 == names_.size() ? 0 : j + 1;
    if (j == 0) ++row_;
    if (++cells_ % kCellsPerPoint == 0) {
      CheckExpansion(ProgramOf(file_.kind), file_.bytes.size(), cells_ * sizeof(double));
      Interruption::Point();
    }
    return j;
  }

  // A 0.1 must equal that of another site's CSV, though Stata's usual type is a float, and a
  // portable file has it in base 30.
  double NumberOf(readstat_value_t value) const {
    const double number = readstat_double_value(value);
    if (readstat_value_type(value) == READSTAT_TYPE_FLOAT)
      return ParseDouble(fmt::format("{}", static_cast<float>(number))).value_or(kMissingCell);
    return file_.kind == FileKind::kSpssPortable && wanted_.typed ? ToSureDigits(number) : number;
  }
  std::string TextOf(readstat_value_t value) {
    return IsString(value) ? pass_.Text(readstat_string_value(value))
                           : long_strings_.At(readstat_double_value(value));
  }
  static bool IsAbsent(readstat_variable_t* variable, readstat_value_t value) {
    return readstat_value_is_missing(value, variable) != 0 ||
           (!IsString(value) && std::isnan(readstat_double_value(value)));
  }

  StatisticalFile& file_;
  const v1::ReadOptions& options_;
  const Wanted& wanted_;
  ReadStatPass pass_;
  LongStrings long_strings_;
  DeletedRows deleted_;
  std::string table_name_;
  std::vector<std::string> names_;
  std::vector<Column> columns_;
  absl::flat_hash_map<std::string, LabelSet> label_sets_;
  uint64_t row_bytes_ = 0;
  // Where the pass is. Rows count from 1.
  uint64_t row_ = 0;
  uint64_t cells_ = 0;
  size_t next_ = 0;
};

}  // namespace

uint64_t ReadStatistical(StatisticalFile file, const v1::ReadOptions& options, const Wanted& wanted,
                         Table& table) {
  StatisticalReader reader(file, options, wanted);
  reader.Study();
  return reader.Read(table);
}

}  // namespace esdacd
