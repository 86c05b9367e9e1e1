// Workbooks, as programs other than Excel write them too.
#include "tests/unit/file_writers.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

// With a column x of these cells, beside one of numbers.
std::map<std::string, std::string> PartsWith(const std::vector<std::string>& cells,
                                             const std::string& strings = "") {
  std::string rows = "<row>" + TextCellXml("x") + TextCellXml("n") + "</row>";
  for (const std::string& cell : cells) rows += "<row>" + cell + "<c><v>1</v></c></row>";
  return WorkbookParts(rows, strings);
}

ColumnType TypeOfTexts(const std::string& texts) {
  std::vector<std::string> cells;
  std::ranges::transform(Words(texts), std::back_inserter(cells), TextCellXml);
  return TableOf(Zip(PartsWith(cells))).columns[0].type;
}

TEST(Workbook, EachKindOfCellIsRead) {
  for (
      const auto& [cell, value] :
      {std::pair(TextCellXml("a_x000D_&#10;b_x005F_x000D_ _xZ"), "a b_x000D_ _xZ"),
       {R"(<c t="d"><v>2024-01-31T00:00:00Z</v></c>)", "2024-01-31"},
       {R"(<c s="1"><v>45322.5</v></c>)", "2024-01-31 12:00:00"},
       {R"(<c s="1"><v>1</v></c>)", "1900-01-01"},
       {R"(<c t="s"><v>0</v></c>)", "東京"},
       {R"(<c t="inlineStr"><is><r><t>東</t></r><r><t>京</t></r><rPh><t>トウキョウ</t></rPh></is></c>)",
        "東京"},
       {R"(<c t="inlineStr"><v>icu</v><is><t>icu</t></is></c>)", "icu"},
       {R"(<c><v>12</v><is><t>12</t></is></c>)", "12"},
       {R"(<c t="b"><v>true</v></c>)", "TRUE"},
       {R"(<c t="b"><v>0</v></c>)", "FALSE"},
       {R"(<c t="str"><f>""</f><v></v></c>)", "?"},
       {R"(<c><f>A1-A1</f><v>0</v></c>)", "0"},
       {R"(<c t="e"><v>#N/A</v></c>)", "?"}}) {
    EXPECT_EQ(Dump(TableOf(Zip(PartsWith({cell}, "<si><t>東京</t><rPh><t>ト</t></rPh></si>")))),
              fmt::format("x|n| {}|1", value))
        << cell;
  }
}

TEST(Workbook, AFormulaWithNoSavedValueIsRefusedIfItIsUsed) {
  for (const char* cell :
       {R"(<c t="str"><f>A1</f></c>)", "<c><f>A1</f><v/></c>", "<c><f>A1</f><v>0</v></c>"}) {
    auto parts = PartsWith({cell});
    parts["xl/workbook.xml"] =
        R"(<workbook><sheet name="one" id="a"/><calcPr fullCalcOnLoad="1"/></workbook>)";
    const std::string bytes = Zip(parts);
    EXPECT_THAT([&] { TableOf(bytes); },
                RejectsWith("row 2, column 1: the formula has no saved value"))
        << cell;
    const Wanted wanted = {.column = [](const std::string& name) {
      return name == "x" ? Keep::kNothing : Keep::kUsual;
    }};
    EXPECT_EQ(Dump(ReadTable(ReadFromMemory(bytes), {}, wanted)), "n| 1");
  }
}

TEST(Workbook, ItsPartsMayLieAnywhereAndAChartMayComeFirst) {
  auto usual =
      PartsWith({R"(<c t="s"><v>0</v></c>)", R"(<c s="1"><v>45322</v></c>)"}, "<si><t>a</t></si>");
  const std::string bytes = Zip(
      {{"_rels/.rels",
        R"(<all><Relationship Id="a" Type="x/officeDocument" Target="book.xml"/></all>)"},
       {"book.xml",
        R"(<workbook><sheet name="chart" id="c"/><sheet name="one" id="a"/></workbook>)"},
       {"_rels/book.xml.rels", R"(<all><Relationship Id="c" Type="x/chartsheet" Target="chart.xml"/>
          <Relationship Id="a" Type="x/worksheet" Target="/one.xml"/><Relationship Id="s" Type="x/styles" Target="y/../looks.xml"/>
          <Relationship Id="t" Type="x/sharedStrings" Target="texts.xml"/></all>)"},
       {"chart.xml", "<chartsheet/>"},
       {"one.xml", usual["xl/one.xml"]},
       {"looks.xml", usual["xl/styles.xml"]},
       {"texts.xml", usual["xl/sharedStrings.xml"]}});
  EXPECT_EQ(Dump(TableOf(bytes)), "x|n| a|1 2024-01-31|1");
}

TEST(Workbook, TextCellsAreCodesUnlessTheyAreMeasurements) {
  for (const char* texts : {"250.1 250.10 401.9", "007 12 13", "1 2 1 2 1 2", "1,234 2,500"})
    EXPECT_EQ(TypeOfTexts(texts), ColumnType::kText) << texts;
  for (const char* texts : {"1.5 2.25 7", "1 2 1 2 1 NA"})
    EXPECT_EQ(TypeOfTexts(texts), ColumnType::kNumber) << texts;
  EXPECT_EQ(Dump(TableOf(Zip(PartsWith({"<c><v>9.791</v></c>", TextCellXml("0,22")})))),
            "x|n| 9.791|1 0.22|1");
}

}  // namespace
}  // namespace esdacd
