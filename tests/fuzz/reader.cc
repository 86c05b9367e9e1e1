// One reader, which FUZZ_READER names. The last argument is the corpus, which gets its seeds here.
#include "common/read/reader.h"

#include <absl/strings/str_split.h>

#include <cstdlib>

#include "common/base/files.h"
#include "common/read/text/frame.h"
#include "tests/unit/file_writers.h"

namespace {

using namespace esdacd;

constexpr char kPartEnd = '\1';
std::string reader;

std::vector<std::string> Seeds() {
  const RandomTable table(1, 4);
  if (reader == "libsvm") return {"1 qid:2 3:1 7:.5 # c\n-1 2:1\n"};
  if (reader == "catalogue") return {WriteCatalogue()};
  if (reader == "frame")
    return {R"({"columns": [{"text": true}, {"categories": ["b", "a"]}, {}]})"
            "\nt,c,d\nx,1,2024-01-31 01:02:03+01\n,0,NA\n"};
  std::vector<std::string> seeds;
  if (reader == "workbook") {
    const std::string last =
        R"(<row r="9"><c t="s"><v>0</v></c><c t="b"><f/><v>1</v></c><c r="D9" t="d"><v>2024-01-31</v></c></row>)";
    seeds.emplace_back();
    for (const auto& [name, text] :
         WorkbookParts(table.AsSheet() + last, "<si><t>a_x000D_</t><rPh/></si>"))
      seeds[0] += text + kPartEnd;
  }
  for (const StatisticalFormat& format : kStatisticalFormats) {
    if (format.name.starts_with(reader)) seeds.push_back(table.As(format));
  }
  return seeds;
}

// The input has a workbook's parts in the clear, since a changed archive fails its checksums.
std::string FileOf(const std::string& input) {
  if (reader == "frame") return std::string(kFrameMark) + input;
  if (reader == "catalogue") return RandomTable(1, 4).As(kStatisticalFormats.back());
  if (reader != "workbook") return input;
  std::vector<std::string> texts = absl::StrSplit(input, kPartEnd);
  auto parts = WorkbookParts("");
  texts.resize(parts.size());
  for (size_t i = 0; auto& [name, text] : parts) text = texts[i++];
  return Zip(parts);
}

}  // namespace

extern "C" int LLVMFuzzerInitialize(const int* count, char*** arguments) {
  const char* name = std::getenv("FUZZ_READER");
  reader = name == nullptr ? "" : name;
  for (int number = 0; const std::string& seed : Seeds())
    WriteFile(fmt::format("{}/seed-{}", (*arguments)[*count - 1], ++number), seed);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  const std::string input(data, size);
  v1::ReadOptions options;
  if (reader == "libsvm") options.set_format(reader);
  try {
    const Table table = ReadTable(ReadFromMemory(FileOf(input)), options, {.typed = size % 8 != 1},
                                  [&] { return reader == "catalogue" ? input : WriteCatalogue(); });
    for (size_t row = 0; row < table.rows(); ++row) {
      for (size_t j = 0; j < table.columns.size(); ++j) {
        const double cell = table.cells[row][j];
        if (std::isnan(cell) && TextPosition(cell) >= std::ssize(table.columns[j].texts))
          std::abort();
      }
    }
  } catch (const Error& error) {
    if (!error.bad_input()) std::abort();
  }
  return 0;
}
