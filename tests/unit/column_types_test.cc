// Dates, texts and missing codes, and what conditions make of them.
#include "common/read/dates.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

TEST(Dates, EverySpellingIsTheSameMoment) {
  for (const char* text :
       {"2024-01-31", "2024/1/31", "31.01.2024", "1/31/2024", "31JAN2024", "31-Jan-2024",
        "January 31, 2024", "31 january 2024", "2024-01-31T00:00:00Z"})
    EXPECT_EQ(ParseDate(text, DayOrder::kUnknown), 19753) << text;
  for (const char* text : {"2024-01-31 18:00", "1/31/2024 6:00 PM", "31JAN2024:18:00:00.000",
                           "2024-01-31T19:30:00+01:30", "2024-01-31 13:00:00-05"})
    EXPECT_EQ(ParseDate(text, DayOrder::kUnknown), 19753.75) << text;
  for (const char* text : {"01/02/2024", "31/01/24", "2023-02-29", "2024-01", "2024-01-31 x",
                           "2024-01-31 25:00", "20240131", "", "may"})
    EXPECT_FALSE(ParseDate(text, DayOrder::kUnknown)) << text;
}

TEST(Dates, CompareAndSubtractAsDates) {
  const Table table =
      TableOf("a,b,n\n13/01/2020,2020-01-01,1\n02/03/2020,2020-02-28 12:00,2\n-,2020-01-01,3\n");
  EXPECT_EQ(Values(table, "a - b"), "12 2.5 ?");
  EXPECT_EQ(Values(table, "a >= '2020-02-04'"), "0 1 ?");
  EXPECT_EQ(Values(table, "b + 10 * n < a"), "1 0 ?");
  EXPECT_EQ(Values(table, "a %in% c('2020-03-02', '02/03/2020')"), "0 1 0");
  EXPECT_EQ(Values(table, "as.Date(b) - as.Date('2020-01-01')"), "0 58 0");
  EXPECT_EQ(Values(table, "ifelse(is.na(a), b, a) - b"), "12 2.5 0");
  EXPECT_EQ(Values(table, "as.numeric(a)"), "18274 18323 ?");
  for (const auto& [text, cause] :
       {std::pair("a > 18000", "a date is expected"),
        {"n - a", "subtract another date"},
        {"a - n", "subtract another date"},
        {"log(a)", "subtract another date"},
        {"a + b", "subtract another date"},
        {"a < '01/02/2020'", "ambiguous"},
        {"n >= '2020-03-01'", "column n: in --where, a number cannot be ordered against a text"}}) {
    EXPECT_THAT(([&, text = text] { Values(table, text); }), RejectsWith(cause)) << text;
  }
}

TEST(Dates, ThoseThatCannotBeToldAreRefusedOnlyWhereTheyCount) {
  const char* text = "a,n\n03/03/2020,1\n01/02/2020,2\n";
  EXPECT_EQ(Values(TableOf(text), "is.na(a) | a == '01/02/2020'"), "0 1");
  EXPECT_THAT([&] { Values(TableOf(text), "a > '2020-01-15'"); },
              RejectsWith("line 3, column a: the day and the month"));
  v1::ReadOptions options;
  options.set_dates("month-first");
  EXPECT_EQ(Values(TableOf(text, options), "a > '2020-01-15'"), "1 0");
  options.set_dates("day-first");
  EXPECT_EQ(Values(TableOf(text, options), "a > '2020-01-15'"), "1 1");
  for (const char* stray : {"soon", "1/2/20", "43952", "01/13/2020"}) {
    EXPECT_THAT(
        [&] {
          Values(TableOf(fmt::format("a,n\n13/01/2020,1\n14/01/2020,1\n{},2\n", stray)),
                 "a > '2020-01-15'");
        },
        RejectsWith("line 4, column a"))
        << stray;
  }
  EXPECT_EQ(
      Values(TableOf("a,b,n\n2020-01-01,,1\n2020-01-02,,2\n"), "a - b > 30 | b < '2020-01-01'"),
      "? ?");
}

TEST(Conditions, ANumberAmongTextsIsNotOrderedAgainstOne) {
  EXPECT_THAT([] { Values(TableOf("a,n\nE10,1\nE11,2\n250,3\n"), "a >= 'E11'"); },
              RejectsWith("line 4, column a"));
}

TEST(Conditions, ARangeMayBeNegativeOrFallOrStandInAList) {
  const Table table = TableOf("x\n-2\n-1\n0\n2\n2.5\n");
  EXPECT_EQ(Values(table, "x %in% -1:2"), "0 1 1 1 0");
  EXPECT_EQ(Values(table, "x %in% c(2.5:1, -1:-5)"), "1 1 0 0 1");
}

TEST(MissingCodes, AreForAllColumnsOrForOne) {
  v1::ReadOptions options;
  options.set_missing_codes("-99, refused, B:9");
  EXPECT_EQ(Dump(TableOf("a,b\n-99.0,1\n9,9\n1,refused\n2,3\n", options)), "a|b| ?|1 9|? 1|? 2|3");
  options.set_missing_codes("agee:9");
  EXPECT_THAT([&] { TableOf("age\n1\n", options); }, RejectsWith("did you mean 'age'"));
}

TEST(SummaryRows, AreToldFromLevelsAndNames) {
  const auto line_of = [](const std::string& last, Keep labels) {
    const std::string text = "id,x\na,1\nb,2\nc,6\n" + last;
    return ReadTable(
               ReadFromMemory(text), {},
               {.column =
                    [&](const std::string& name) { return name == "id" ? labels : Keep::kUsual; }})
        .summary.first_line;
  };
  for (const Keep keep : {Keep::kNothing, Keep::kUsual}) {
    for (const char* last :
         {"Total:,9", "Mean,3\nSD,2.6", "Average,3.0", "Min,1\nMax,6", "count,3\nmean,3\nstd,2.6"})
      EXPECT_EQ(line_of(last, keep), 5) << last;
    for (const char* last : {"Max,6", "SD,5", "average,1", "mean,1\nmean,2", "total,3\nd,4"})
      EXPECT_EQ(line_of(last, keep), 0) << last;
  }
}

}  // namespace
}  // namespace esdacd
