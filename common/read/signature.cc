#include "common/read/signature.h"

#include <algorithm>
#include <array>

#include "common/base/error.h"

namespace esdacd {
namespace {

using namespace std::string_view_literals;

struct ForeignFormat {
  std::string_view start;
  std::string_view name;
  std::string_view remedy = "export the table as CSV";
};

constexpr std::string_view kFromR = "export the table from R with write.csv";
constexpr std::string_view kFromPandas = "export the table as CSV, such as with pandas' to_csv";
constexpr std::string_view kUnpack = "unpack it, or compress it with gzip, bzip2 or xz";

constexpr auto kForeignFormats = std::to_array<ForeignFormat>({
    {"X\n\0\0\0"sv, "an R data file (.rds)", kFromR},
    {"RDX2\n", "an R workspace (.RData)", kFromR},
    {"RDX3\n", "an R workspace (.RData)", kFromR},
    {"\xD0\xCF\x11\xE0", "an old Excel workbook (.xls), or one with a password",
     "save it as .xlsx with no password, or as CSV"},
    {"PAR1\x15", "a Parquet file", kFromPandas},
    {"ARROW1\0"sv, "an Arrow or Feather file", kFromPandas},
    {"FEA1\0"sv, "a Feather file", kFromPandas},
    {"\x80\x02", "a Python pickle", kFromPandas},
    {"\x80\x03", "a Python pickle", kFromPandas},
    {"\x80\x04", "a Python pickle", kFromPandas},
    {"\x80\x05", "a Python pickle", kFromPandas},
    {"\x93NUMPY", "a NumPy array"},
    {"\x89HDF", "an HDF5 file"},
    {"MATLAB 5.0", "a MATLAB file"},
    {"MATLAB 7.3", "a MATLAB file"},
    {"SQLite format 3", "an SQLite database"},
    {"\0\1\0\0Standard "sv, "an Access database"},
    {"**COMPRESSED**", "a SAS CPORT file", "import it with PROC CIMPORT, and use the .sas7bdat"},
    {"%PDF-", "a PDF document"},
    {"\x28\xB5\x2F\xFD", "a Zstandard archive", kUnpack},
    {"7z\xBC\xAF", "a 7-Zip archive", kUnpack},
    {"Rar!\x1A", "a RAR archive", kUnpack},
    {"\x1F\x8B", "compressed twice", "unpack it once"},
});

bool HasAt(std::string_view head, size_t offset, std::string_view part) {
  return head.size() > offset && head.substr(offset).starts_with(part);
}

// Before release 13: the format's number, the byte order, and 1.
bool IsOldStata(std::string_view head) {
  return head.size() > 3 && head[0] >= 104 && head[0] <= 115 && (head[1] == 1 || head[1] == 2) &&
         head[2] == 1;
}

}  // namespace

FileKind Recognise(std::string_view head) {
  if (head.starts_with("PK\x03\x04")) return FileKind::kZip;
  if (head.starts_with("<stata_dta>") || IsOldStata(head)) return FileKind::kStata;
  if (head.starts_with("$FL2") || head.starts_with("$FL3")) return FileKind::kSpss;
  if (HasAt(head, 40, "ASCII SPSS PORT FILE") || head.starts_with("ASCII SPSS PORT FILE"))
    return FileKind::kSpssPortable;
  if (HasAt(head, 12, "\xC2\xEA\x81\x60")) return FileKind::kSas;
  if (head.starts_with("HEADER RECORD*******LIB")) return FileKind::kSasTransport;
  if (HasAt(head, 12, "\xC2\xEA\x81\x63"))
    Reject("this is a SAS catalogue of formats; give the .sas7bdat beside it");
  if (HasAt(head, 257, "ustar\0"sv) || HasAt(head, 257, "ustar  \0"sv))
    Reject("this is a tar archive; unpack it");
  for (const ForeignFormat& format : kForeignFormats) {
    if (head.starts_with(format.start)) Reject("this is {}; {}", format.name, format.remedy);
  }
  // Text in UTF-16 or UTF-32 has up to three in a row.
  if (head.find("\0\0\0\0\0\0\0\0"sv) < head.find('\n'))
    Reject("this is a binary file of an unknown kind; export the table as CSV");
  return FileKind::kText;
}

}  // namespace esdacd
