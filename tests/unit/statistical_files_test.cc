// Stata, SPSS and SAS files, as ReadStat writes them.
#include "common/encode/evaluator.h"
#include "common/encode/job_table.h"
#include "common/read/binary/packed.h"
#include "tests/unit/file_writers.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

// Three rows. All of `arm` has labels, and only some of `pain`.
std::string WriteTrial(const StatisticalFormat& format) {
  FileInMemory file;
  const bool stata = format.stata();
  const bool spss = format.spss();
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
    row == 0 ? readstat_insert_double_value(file.writer, seen, format.Count(19753))
             : readstat_insert_missing_value(file.writer, seen);
    readstat_insert_string_value(file.writer, town, row == 1 ? "" : "Oslo");
    readstat_end_row(file.writer);
  }
  return file.End();
}

Table WithCatalogue(const std::string& bytes, const v1::ReadOptions& options = {}) {
  return ReadTable(ReadFromMemory(bytes), options, {}, &WriteCatalogue);
}

const StatisticalFormat& FormatNamed(std::string_view name) {
  return *std::ranges::find(kStatisticalFormats, name, &StatisticalFormat::name);
}

// An SPSS file of one column.
std::string WriteCodes(const std::vector<double>& codes, const std::map<int, const char*>& labels) {
  FileInMemory file;
  readstat_variable_t* column = readstat_add_variable(file.writer, "x", READSTAT_TYPE_DOUBLE, 0);
  readstat_variable_set_label_set(column, file.AddLabels("set", labels, false));
  readstat_begin_writing_sav(file.writer, &file.bytes, std::ssize(codes));
  for (const double code : codes) {
    readstat_begin_row(file.writer);
    readstat_insert_double_value(file.writer, column, code);
    readstat_end_row(file.writer);
  }
  return file.End();
}

TEST(StatisticalFiles, GiveLabelsMissingCodesAndDates) {
  for (const StatisticalFormat& format : kStatisticalFormats) {
    const std::string bytes = WriteTrial(format);
    EXPECT_EQ(Dump(WithCatalogue(bytes)),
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
  for (const StatisticalFormat& format : kStatisticalFormats) {
    if (format.compression != READSTAT_COMPRESS_NONE) continue;
    const std::string bytes = WriteTrial(format);
    const size_t last_row = bytes.rfind("Oslo");
    EXPECT_THAT([&] { TableOf(bytes.substr(0, last_row + 1)); }, RejectsWith("cut short"))
        << format.name;
  }
}

TEST(AllFormats, OneRandomTableGivesOneModel) {
  v1::Job job;
  job.set_formula("y ~ dose * arm + town + smoker + I(seen - as.Date('2019-06-01'))");
  job.set_where("seen < '2021-06-13'");
  const Spec spec(job);
  const Network network(MakePlan(spec, BuildGraph(spec, NumberedNames(1))));
  const auto model_of = [&](const std::string& bytes) {
    return FitOn(network, [&](int) { return WithCatalogue(bytes); }).SerializeAsString();
  };
  for (uint64_t seed = 1; seed <= 10; ++seed) {
    const RandomTable table(seed, 60 + 37 * seed);
    const std::string expected = model_of(table.AsCsv());
    v1::Model model;
    ASSERT_TRUE(model.ParseFromString(expected) && model.converged() && model.features_size() == 7);
    EXPECT_TRUE(model_of(Zip(WorkbookParts(table.AsSheet()))) == expected) << seed;
    for (const StatisticalFormat& format : kStatisticalFormats)
      EXPECT_TRUE(model_of(table.As(format)) == expected) << format.name << " " << seed;
  }
}

TEST(AllFormats, AFileCutOffAnywhereIsRefusedUnlessItLooksWhole) {
  const RandomTable table(1, 7);
  std::map<std::string, std::string> files = {{"workbook", Zip(WorkbookParts(table.AsSheet()))}};
  for (const StatisticalFormat& format : kStatisticalFormats) files[format.name] = table.As(format);
  for (const auto& [name, bytes] : files) {
    const std::string whole = Dump(WithCatalogue(bytes));
    int missed = 0;
    // A shorter piece lacks the signature of its format.
    for (size_t size = 64; size < bytes.size(); ++size) {
      try {
        missed += Dump(WithCatalogue(bytes.substr(0, size))) == whole ? 0 : 1;
      } catch (const Error& error) {
        ASSERT_TRUE(error.bad_input()) << name << " " << size;
      }
    }
    // Old Stata marks no end of its labels, and a transport file none of its rows. So a cut is
    // missed before the first label, and where both a row and a card end: after 0 and 5 rows.
    EXPECT_EQ(missed, name == "stata 12" ? 1 : name.starts_with("transport") ? 2 : 0) << name;
  }
}

TEST(Labels, AreValuesWhateverTheyLookLike) {
  const std::string bytes =
      WriteCodes({1, 2, 3, 4}, {{1, "N/A"}, {2, "none"}, {3, "10"}, {4, "yes"}});
  const Table table = TableOf(bytes);
  EXPECT_EQ(Dump(table), "x| N/A none 10 yes");
  EXPECT_EQ(table.columns[0].type, ColumnType::kLabelled);
  EXPECT_EQ(Values(table, "is.na(x)"), "0 0 0 0");
  EXPECT_EQ(Dump(ReadTable(ReadFromMemory(bytes), {}, {.typed = false})), "x| ? none 10 yes");
}

TEST(Labels, AreOrderedByTheirCodes) {
  const std::map<int, const char*> labels = {
      {1, "slight"}, {2, "moderate"}, {3, "extreme"}, {8, "other"}, {9, "other"}};
  const Table table = TableOf(WriteCodes({3, 1, 9, 8}, labels));
  EXPECT_EQ(Values(table, "x >= 'moderate'"), "1 0 1 1");
  EXPECT_EQ(Values(table, "x < 9 & x != 'slight'"), "1 0 0 1");
  EXPECT_EQ(Values(table, "as.numeric(x)"), "3 1 9 8");
  EXPECT_THAT([&] { Values(table, "x < 'mild'"); }, RejectsWith("no code has the label 'mild'"));
  EXPECT_THAT([&] { Values(table, "x < 'other'"); }, RejectsWith("more than one code"));
  EXPECT_EQ(Values(TableOf(WriteCodes({3, 1, 7}, labels)), "x == 'extreme'"), "1 0 0");
}

TEST(Labels, ARepeatedOrAbsentOneIsToldUnlessItsCodeMeansMissing) {
  v1::Job job;
  job.set_model("average");
  const auto warnings = [&](const std::vector<double>& codes, const char* missing = "") {
    v1::ReadOptions options;
    options.set_missing_codes(missing);
    const std::string bytes = WriteCodes(codes, {{1, "a"}, {2, "b"}, {3, "b"}});
    return Join(MakeJobTable(TableOf(bytes, options), Spec(job), "site").warnings);
  };
  EXPECT_THAT(warnings({1, 2, 3}), testing::HasSubstr("the same label"));
  EXPECT_THAT(warnings({1, 2, -99}), testing::HasSubstr("only some of its codes"));
  EXPECT_EQ(warnings({1, 2, -99}, "-99"), "");
}

TEST(Labels, OneWithABadByteCostsNothingElse) {
  EXPECT_EQ(Dump(TableOf(WriteCodes({1, 2, 3}, {{1, "größer"}, {2, "caf\xE9s"}, {3, "é\xD0!"}}))),
            R"(x| größer cafés \xc3\xa9\xd0!)");
}

TEST(Sas, AFormatMayHaveAWidthAndAnotherMayBeEmpty) {
  const RandomTable table(1, 5);
  const StatisticalFormat& format = FormatNamed("transport 8");
  EXPECT_EQ(Dump(WithCatalogue(table.As(format, "arms12."))),
            Dump(TableOf(table.As(FormatNamed("spss")))));
  const auto empty = [] {
    FileInMemory file;
    file.AddLabels("ARMS", {}, false);
    readstat_begin_writing_sas7bcat(file.writer, &file.bytes);
    return file.End();
  };
  const std::string bytes = table.As(format);
  EXPECT_EQ(Dump(ReadTable(ReadFromMemory(bytes), {}, {}, empty)), Dump(TableOf(bytes)));
}

TEST(Sas, DeletedRowsAreNoData) {
  for (const char* name : {"sas", "sas compressed"}) {
    RandomTable table(1, 5);
    std::string bytes = table.As(FormatNamed(name));
    // ReadStat writes pointers of 8 bytes, and puts the rows on the last page.
    PackedFile file{bytes, true};
    const uint64_t page = bytes.size() - file.At(200, 4);
    const uint64_t counts = bytes.find("\xF7\xF7\xF7\xF7");
    file.Put(counts + 56, 8, 1);
    EXPECT_THAT([&] { TableOf(bytes); }, RejectsWith("deleted rows"));
    if (FormatNamed(name).compression == READSTAT_COMPRESS_NONE) {
      file.Put(page + 32, 2, 0x180);
      file.Put(page + 40 + 5 * file.At(counts + 40, 8), 1, 0x10);
    } else {
      file.Put(page + 40 + 24 * (file.At(page + 36, 2) - 2) + 16, 1, 5);
    }
    table.rows.erase(table.rows.begin() + 3);
    EXPECT_EQ(Dump(TableOf(bytes)), Dump(TableOf(table.As(FormatNamed(name))))) << name;
  }
}

TEST(Sas, ATransportFileMayHoldSeveralTables) {
  constexpr size_t kLibraryHeader = 240;
  for (const char* name : {"transport 5", "transport 8"}) {
    const std::string first = RandomTable(1, 4).As(FormatNamed(name));
    std::string second = RandomTable(2, 6).As(FormatNamed(name));
    second.replace(second.find("DATASET"), 7, "VISITS ");
    const std::string both = first + second.substr(kLibraryHeader);
    EXPECT_EQ(Dump(TableOf(both)), Dump(TableOf(first)));
    v1::ReadOptions options;
    options.set_sheet("visits");
    EXPECT_EQ(Dump(TableOf(both, options)), Dump(TableOf(second)));
    options.set_sheet("other");
    EXPECT_THAT([&] { TableOf(both, options); }, RejectsWith("DATASET, VISITS"));
  }
}

TEST(Sas, EachKindOfDateFormatMarksADate) {
  const RandomTable table(1, 3);
  StatisticalFormat format = FormatNamed("transport 8");
  const std::string expected = Dump(TableOf(table.As(format)));
  for (const auto& [units, names] :
       {std::pair(1, "EURDFDD10 JULIAN yyq6 NLDATEW WEEKDATX IS8601DA YYMMDDS"),
        {86400, "DATEAMPM E8601DZ NLDATM DEUDFDT"}}) {
    for (const std::string& name : Words(names)) {
      format.date_format = name.c_str();
      format.units_per_day = units;
      EXPECT_EQ(Dump(TableOf(table.As(format))), expected) << name;
    }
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
