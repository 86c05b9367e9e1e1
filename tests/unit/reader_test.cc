// Files as people save them.
#include <zlib.h>

#include "common/base/limits.h"
#include "common/base/random.h"
#include "common/base/text.h"
#include "common/read/text/records.h"
#include "tests/unit/support.h"

namespace esdacd {
namespace {

using testing::ElementsAre;
using namespace std::string_literals;

std::string Gzip(std::string text) {
  z_stream stream{};
  deflateInit2(&stream, 9, Z_DEFLATED, 16 + MAX_WBITS, 8, Z_DEFAULT_STRATEGY);
  std::string out(deflateBound(&stream, text.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = text.size();
  stream.next_out = reinterpret_cast<Bytef*>(out.data());
  stream.avail_out = out.size();
  deflate(&stream, Z_FINISH);
  out.resize(stream.total_out);
  deflateEnd(&stream);
  return out;
}

std::string Utf16(const std::string& latin1, bool big_endian) {
  std::string out = big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (const char c : latin1) out += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return out;
}

TEST(Csv, EveryHabitGivesTheSameTable) {
  const std::string plain = "a,b,c\n1234.5,-2,é\n0.25,,z\n";
  const std::string latin1 = "a\tb\tc\r\n1234.5\t-2\t\xE9\r\n0.25\t\tz\r\n";
  for (const std::string& text :
       {plain,
        "\xEF\xBB\xBF" + plain,
        Gzip(plain),
        Gzip("a,b,c\n1234.5,") + Gzip("-2,é\n0.25,,z"),
        latin1,
        Utf16(latin1, false),
        Utf16(latin1, true),
        Utf16(latin1, false).substr(2),
        "a,b,c\r1234.5,-2,e\u0301\r0.25,NA,z"s,
        "a;b;c\n1.234,5;-2;é\n0,25;n/a;z\n;;\n"s,
        "a;b;c\n1\u00A0234,5;\u22122;é\n,25;NULL;z\n"s,
        "a|b|c\n\n 1.2345e3 | -2 | é \n  \n+.25|?|z\n"s,
        "a  b   c\n1234.5 -2 é\n  0.25 NaN z \n"s,
        "\"a\", \"b\", \"c\"\n\"1,234.5\", \"-2\", \"é\"\n\"0.25\", \"\", \"z\"\n"s,
        "Export of May\n\na,b,c\n1234.5,-2,é\n0.25,,z\n"s,
        "Export,,\n,,\n" + plain,
        "# units: m, s, -\n" + plain,
        "sep=;\na;b;c\n1234.5;-2;é\n0.25;;z\n"s,
        ",a,b,c\n0,1234.5,-2,é\n1,0.25,,z\n"s,
        "a b c\n\"1\" 1234.5 -2 é\n\"2\" 0.25 NA z\n"s,
        "a b c\n\"17\" 1234.5 -2 é\n\"4\" 0.25 NA z\n"s,
        "a\tb\tc\n3\t1234.5\t-2\té\n8\t0.25\tNA\tz\n"s,
        "a b c\nFiat 1234.5 -2 é\nVolvo 0.25 NA z\n"s,
        "a,b,c,\n1234.5,-2,é,\n0.25,,z,\n"s,
        "a,b,c\n1234.5,-2,é,\n0.25,,z,\n"s}) {
    EXPECT_EQ(Dump(TableOf(text)), "a|b|c| 1234.5|-2|é 0.25|?|z") << Printable(text);
  }
}

TEST(Csv, NumbersTheColumnsOfAFileWithNoHeader) {
  EXPECT_EQ(Dump(TableOf("1,x,?\n2,y,3\n")), "1|2|3| 1|x|? 2|y|3");
  EXPECT_EQ(Dump(TableOf("5\n6\n")), "1| 5 6");
  EXPECT_EQ(Dump(TableOf(",0,1\n0,5,6\n1,7,8\n")), "0|1| 5|6 7|8");
}

TEST(Csv, ReadsTheEscapedQuotesOfWriteTable) {
  EXPECT_EQ(Dump(TableOf(R"(a,b
1,"say \"hi\""
2,"C:\")")),
            R"(a|b| 1|say "hi" 2|C:\)");
}

TEST(Csv, ReadsOnlyTheColumnsThatAreWanted) {
  const auto keep = [](const std::string& name) {
    return name == "id" ? Keep::kVerbatim : name == "y" ? Keep::kUsual : Keep::kNothing;
  };
  const Table table = ReadTable(ReadFromMemory("x,id,x,y\n\xCF\xEE\xE1,007,1,2.0\n1,NA,2,3\n"), {},
                                {.column = keep});
  EXPECT_EQ(Dump(table), "id|y| 007|2 NA|3");
  EXPECT_THAT(table.skipped, ElementsAre("x", "x"));
}

TEST(Csv, OnlyOneSignMakesANumber) {
  EXPECT_EQ(Dump(TableOf("a,b\n-1,-2e-1\n3,4\n5,6\n--1,2\n1,-\n")),
            "a|b| -1|-0.2 3|4 5|6 --1|2 1|-");
}

TEST(Csv, EveryNumberIsRoundedAsTheCLibraryDoes) {
  Random random(2, Purpose::kData);
  const auto digits = [&](uint64_t most) {
    std::string text(random.Below(most + 1), '0');
    for (char& digit : text) digit = static_cast<char>('0' + random.Below(10));
    return text;
  };
  std::vector<std::string> cells(100'000);
  std::string text = "a,b,c,d,e,f,g,h,i,j";
  for (size_t i = 0; i < cells.size(); ++i) {
    cells[i] = fmt::format("{}{}{}{}{}", random.Below(2) == 0 ? "-" : "", random.Below(10),
                           digits(8), random.Below(8) == 0 ? "" : "." + digits(10),
                           random.Below(20) == 0 ? "e-3" : "");
    text += (i % 10 == 0 ? "\n" : ",") + cells[i];
  }
  const Table table = TableOf(text);
  for (size_t i = 0; i < cells.size(); ++i)
    ASSERT_EQ(table.cells[i / 10][i % 10], std::stod(cells[i])) << cells[i];
}

TEST(Csv, RefusesWhatItCannotTell) {
  for (const auto& [text, cause] :
       {std::pair("a;b\n1,234;2\n"s, "--decimal"),
        {"a;b\n1.234;2\n", "--decimal"},
        {"a,1,2\n4,5,6\n7,8,9\n", "--header"},
        {"a,b\n1,2\n3\n4,5\n", "line 3 has 1 fields"},
        {"a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 fields"},
        {"a,b,c\n1,2\n3,4\n", "line 2"},
        {"a,b\n1,\"x\n2,y\n", "line 2, column 2: a quote is never closed"},
        {"a,A\n1,2\n", "earlier column"},
        {"", "empty"},
        {"a,b\n1,\xCF\xEE\xE1\xE0\n", "--encoding"},
        {"a,b\n1,ä \xE9\n", "--encoding"},
        {"PK\x03\x04....", "workbook"},
        {"a,b\n1,5,2\n1,25,3\n", "line 2 has 3 fields"},
        {Gzip("X\n\0\0\0\3"s), "R data file (.rds); export the table from R"},
        {"PAR1\x15\x04", "Parquet"},
        {"\xD0\xCF\x11\xE0", "(.xls)"},
        {"\177ELF\2\1\1" + std::string(9, '\0'), "binary file of an unknown kind"},
        {Gzip("a,b\n1,2\n").substr(0, 20), "cut short"}}) {
    EXPECT_THAT([&text = text] { TableOf(text); }, RejectsWith(cause)) << Printable(text);
  }
}

TEST(Csv, FlagsOverrideEachGuess) {
  v1::ReadOptions options;
  options.set_delimiter(":");
  options.set_decimal("comma");
  options.set_header("yes");
  options.set_encoding("windows-1251");
  options.set_skip_lines(1);
  EXPECT_EQ(Dump(TableOf("1:2\n7:8\n1.234:\xE4\xE0\n", options)), "7|8| 1234|да");
  options.set_names("dose, ");
  EXPECT_EQ(Dump(TableOf("1:2\n7:8\n1:2\n", options)), "dose|8| 1|2");
}

TEST(Csv, AnyCellsSurviveQuoting) {
  Random random(1, Purpose::kData);
  for (int trial = 0; trial < 500; ++trial) {
    std::vector<std::string> cells(1 + random.Below(4));
    std::string text;
    for (std::string& cell : cells) {
      cell = "x";
      for (uint64_t k = random.Below(6); k > 0; --k) cell += ",\"\r\n ;"[random.Below(6)];
      cell += "y";
      text += (text.empty() ? "" : ",") + CsvField(cell);
    }
    Lines lines(ReadFromMemory(text));
    Records records(lines, ',');
    ASSERT_TRUE(records.Next());
    EXPECT_THAT(records.Fields(), testing::ElementsAreArray(cells));
    EXPECT_FALSE(records.Next());
  }
}

TEST(Csv, LineEndsMayStraddleChunks) {
  for (const std::string ending : {"\n", "\r\n", "\r"}) {
    std::string text = "a,bc" + ending;
    for (int i = 0; i < 100'000; ++i) text += fmt::format("{},1{}", i % 13, ending);
    const Table table = TableOf(text);
    EXPECT_EQ(table.rows(), 100'000);
    EXPECT_EQ(table.lines.back(), 100'001);
  }
}

TEST(Libsvm, ReadsCommentsQueryIdsAndUnsortedIndices) {
  const Table table = TableOf("# data\n+1 qid:3 7:2.5 2:1 # note\n-1\n\n0 900:-1\r\n");
  EXPECT_EQ(Dump(table), "label| 1 -1 0");
  EXPECT_THAT(table.features.starts, ElementsAre(0, 2, 2, 3));
  EXPECT_THAT(table.features.indices, ElementsAre(2, 7, 900));
  EXPECT_THAT(table.features.values, ElementsAre(1, 2.5, -1));
}

TEST(Libsvm, NamesTheLineOfAFault) {
  for (const char* line : {"1 1099511627776:1", "1 3:inf", "1 3:1 3:2", "1 3", "x 3:1", "1 -3:1"}) {
    EXPECT_THAT([&] { TableOf("1 1:1\n"s + line); }, RejectsWith("line 2")) << line;
  }
}

TEST(Limits, EndlessInputIsRefused) {
  const auto endless = [](const std::string& piece) {
    return [piece] {
      const auto repeat = [&piece, at = size_t{0}](char* out, size_t room) mutable {
        const size_t count = piece.copy(out, room, at);
        at = (at + count) % piece.size();
        return count;
      };
      ReadTable(repeat, {});
    };
  };
  std::string rows;
  for (int i = 0; i < 250'000; ++i) rows += "1,2\n";
  EXPECT_THAT(endless(Gzip(rows)), RejectsWith("expands"));
  EXPECT_THAT(endless(std::string(4096, 'x')), RejectsWith("longer than the limit"));
  EXPECT_THAT([] { TableOf("x" + std::string(kMaxColumns, ',') + "x\n"); }, RejectsWith("columns"));
}

TEST(Text, StaysText) {
  EXPECT_EQ(Printable("a\x1b[2J\n\xFF"), "a\\x1b[2J\\x0a\uFFFD");
  EXPECT_EQ(JsonQuote("</script>\"\\"), R"("\u003c/script>\"\\")");
  EXPECT_EQ(XmlEscape("<b>&"), "&#60;b&#62;&#38;");
  EXPECT_EQ(CsvField("=1+1"), "'=1+1");
  EXPECT_EQ(CsvField("-1"), "-1");
  EXPECT_EQ(CsvField("\x1b[2J"), "\\x1b[2J");
  EXPECT_EQ(NameKey(" GRÖSSE\u00A0"), NameKey("größe"));
}

TEST(PercentDecode, LeavesAloneWhatIsNoEscape) {
  EXPECT_EQ(PercentDecode("100%sure%21%4"), "100%sure!%4");
}

}  // namespace
}  // namespace esdacd
