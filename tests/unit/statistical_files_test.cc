// Stata, SPSS and SAS files, as ReadStat writes them.
#include <readstat.h>

#include "common/encode/evaluator.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

using Beginning = readstat_error_t (*)(readstat_writer_t*, void*, long);

// Collects what ReadStat writes.
struct FileInMemory {
  FileInMemory() {
    readstat_set_data_writer(writer, [](const void* data, size_t size, void* out) {
      static_cast<std::string*>(out)->append(static_cast<const char*>(data), size);
      return static_cast<ssize_t>(size);
    });
  }
  FileInMemory(const FileInMemory&) = delete;
  ~FileInMemory() { readstat_writer_free(writer); }

  readstat_label_set_t* AddLabels(const char* name, const std::map<int, const char*>& labels,
                                  bool whole) const {
    readstat_label_set_t* set =
        readstat_add_label_set(writer, whole ? READSTAT_TYPE_INT32 : READSTAT_TYPE_DOUBLE, name);
    for (const auto& [code, label] : labels)
      whole ? readstat_label_int32_value(set, code, label)
            : readstat_label_double_value(set, code, label);
    return set;
  }
  std::string End() {
    EXPECT_EQ(readstat_end_writing(writer), READSTAT_OK);
    return bytes;
  }

  readstat_writer_t* writer = readstat_writer_init();
  std::string bytes;
};

const std::map<int, const char*> kArms = {{1, "placebo"}, {2, "drug"}};

struct StatisticalCase {
  const char* name;
  Beginning begin;
  int version;
  const char* date_format;
  // 2024-01-31.
  double day;
};

// Three rows. All of `arm` has labels, and only some of `pain`.
std::string WriteTrial(const StatisticalCase& format) {
  FileInMemory file;
  const bool stata = format.begin == &readstat_begin_writing_dta;
  const bool spss =
      format.begin == &readstat_begin_writing_sav || format.begin == &readstat_begin_writing_por;
  readstat_writer_set_file_format_version(file.writer, format.version);
  const auto add = [&](const char* name) {
    return readstat_add_variable(file.writer, name, READSTAT_TYPE_DOUBLE, 0);
  };
  readstat_variable_t* arm = add("ARM");
  readstat_variable_t* pain = add("PAIN");
  readstat_variable_t* seen = add("SEEN");
  readstat_variable_t* town = readstat_add_variable(file.writer, "TOWN", READSTAT_TYPE_STRING, 8);
  readstat_variable_set_format(seen, format.date_format);
  if (stata || spss) {
    readstat_variable_set_label_set(arm, file.AddLabels("ARMS", kArms, stata));
    readstat_variable_set_label_set(pain, file.AddLabels("PAINS", {{0, "free"}}, stata));
  } else {
    readstat_variable_set_format(arm, "ARMS");
  }
  if (spss) readstat_variable_add_missing_double_value(arm, 9);
  EXPECT_EQ(format.begin(file.writer, &file.bytes, 3), READSTAT_OK);
  for (int row = 0; row < 3; ++row) {
    readstat_begin_row(file.writer);
    if (row < 2 || spss) {
      readstat_insert_double_value(file.writer, arm, row < 2 ? row + 1 : 9);
    } else {
      EXPECT_EQ(readstat_insert_tagged_missing_value(file.writer, arm, stata ? 'a' : 'A'),
                READSTAT_OK);
    }
    readstat_insert_double_value(file.writer, pain, 2.5 * row);
    row == 0 ? readstat_insert_double_value(file.writer, seen, format.day)
             : readstat_insert_missing_value(file.writer, seen);
    readstat_insert_string_value(file.writer, town, row == 1 ? "" : "Oslo");
    readstat_end_row(file.writer);
  }
  return file.End();
}

std::string WriteCatalogue() {
  FileInMemory file;
  file.AddLabels("ARMS", kArms, false);
  EXPECT_EQ(readstat_begin_writing_sas7bcat(file.writer, &file.bytes), READSTAT_OK);
  return file.End();
}

const std::vector<StatisticalCase> kStatisticalCases = {
    {"Stata 12", &readstat_begin_writing_dta, 115, "%td", 23406},
    {"Stata 14", &readstat_begin_writing_dta, 118, "%tc", 23406 * 86400e3},
    {"SPSS", &readstat_begin_writing_sav, 2, "DATE11", 13926038400},
    {"SPSS portable", &readstat_begin_writing_por, 0, "DATE11", 13926038400},
    {"SAS", &readstat_begin_writing_sas7bdat, 9, "DATE", 23406},
    {"SAS transport", &readstat_begin_writing_xport, 5, "YYMMDD10", 23406}};

TEST(StatisticalFiles, GiveLabelsMissingCodesAndDates) {
  for (const StatisticalCase& format : kStatisticalCases) {
    const std::string bytes = WriteTrial(format);
    EXPECT_EQ(Dump(ReadTable(ReadFromMemory(bytes), {}, {}, &WriteCatalogue)),
              "ARM|PAIN|SEEN|TOWN| placebo|0|2024-01-31|Oslo drug|2.5|?|? ?|5|?|Oslo")
        << format.name;
  }
}

TEST(StatisticalFiles, AFloatEqualsItsDecimal) {
  FileInMemory file;
  readstat_variable_t* dose = readstat_add_variable(file.writer, "dose", READSTAT_TYPE_FLOAT, 0);
  readstat_begin_writing_dta(file.writer, &file.bytes, 1);
  readstat_begin_row(file.writer);
  readstat_insert_float_value(file.writer, dose, 0.1F);
  readstat_end_row(file.writer);
  EXPECT_EQ(Dump(TableOf(file.End())), "dose| 0.1");
}

TEST(StatisticalFiles, ALabelledYesIsNotComparedWithItsCode) {
  FileInMemory file;
  readstat_variable_t* smoker =
      readstat_add_variable(file.writer, "smoker", READSTAT_TYPE_DOUBLE, 0);
  readstat_variable_set_label_set(smoker, file.AddLabels("answers", {{1, "No"}, {2, "Yes"}}, true));
  readstat_begin_writing_dta(file.writer, &file.bytes, 1);
  readstat_begin_row(file.writer);
  readstat_insert_double_value(file.writer, smoker, 2);
  readstat_end_row(file.writer);
  const Table table = TableOf(file.End());
  Evaluator evaluator(table, "site", "--where");
  const ParsedText by_label("--where", "smoker == 'yes'");
  EXPECT_EQ(evaluator.Compile(by_label.root())(0), 1);
  EXPECT_THAT([&] { evaluator.Compile(ParsedText("--where", "smoker == 1").root()); },
              RejectsWith("value labels"));
}

TEST(StatisticalFiles, OneThatIsCutShortIsRefused) {
  for (const StatisticalCase& format : kStatisticalCases) {
    const std::string bytes = WriteTrial(format);
    const size_t last_row = bytes.rfind("Oslo");
    EXPECT_THAT([&] { TableOf(bytes.substr(0, last_row + 1)); }, RejectsWith("cut short"))
        << format.name;
  }
}

TEST(StatisticalFiles, OneThatExpandsWithoutEndIsRefused) {
  constexpr int kRows = 30'000;
  FileInMemory file;
  readstat_writer_set_compression(file.writer, READSTAT_COMPRESS_BINARY);
  std::vector<readstat_variable_t*> columns(100);
  for (size_t j = 0; j < columns.size(); ++j)
    columns[j] =
        readstat_add_variable(file.writer, fmt::format("x{}", j).c_str(), READSTAT_TYPE_DOUBLE, 0);
  readstat_begin_writing_sav(file.writer, &file.bytes, kRows);
  for (int row = 0; row < kRows; ++row) {
    readstat_begin_row(file.writer);
    for (readstat_variable_t* column : columns)
      readstat_insert_double_value(file.writer, column, 1);
    readstat_end_row(file.writer);
  }
  EXPECT_THAT([bytes = file.End()] { TableOf(bytes); }, RejectsWith("SPSS data expands"));
}

}  // namespace
}  // namespace esdacd
