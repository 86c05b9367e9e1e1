#include "common/read/binary/sheet.h"

#include <absl/strings/numbers.h>
#include <absl/strings/str_replace.h>
#include <re2/re2.h>
#include <unistr.h>

#include <filesystem>

#include "common/base/error.h"
#include "common/base/memory.h"
#include "common/base/text.h"
#include "common/read/binary/calendar.h"
#include "common/read/binary/zipped_xml.h"
#include "common/read/compression.h"

namespace esdacd {
namespace {

constexpr size_t kMostSheetRows = size_t{1} << 20;
constexpr size_t kMostSheetColumns = size_t{1} << 14;

size_t WholeNumber(std::string_view text, size_t otherwise) {
  size_t number = 0;
  return absl::SimpleAtoi(ForAbsl(text), &number) ? number : otherwise;
}

// Counts from 1, in a reference such as AB12; 0 if there is none.
size_t ColumnNumber(std::string_view reference) {
  size_t number = 0;
  for (const char letter : reference.substr(0, 4)) {
    if (absl::ascii_isupper(letter)) number = 26 * number + (letter - 'A' + 1);
  }
  return number;
}

bool IsDateFormat(std::string code, bool typed) {
  static const RE2 literal(R"("[^"]*"|\[[^]]*\]|[\\_*].)");
  RE2::GlobalReplace(&code, literal, "");
  return code.find_first_of("dyDY") != std::string::npos ||
         (typed && code.find("mmm") != std::string::npos);
}

// A character that XML cannot hold is written as in _x000D_.
std::string Unescape(std::string_view text) {
  static const RE2 escape("_x([0-9A-Fa-f]{4})_");
  constexpr size_t kLength = 7;
  std::string plain;
  for (size_t at = text.find("_x"); at != std::string::npos; at = text.find("_x")) {
    std::array<uint8_t, 4> bytes{};
    uint32_t code = 0;
    const int size = RE2::FullMatch(std::string(text.substr(at, kLength)), escape, RE2::Hex(&code))
                         ? u8_uctomb(bytes.data(), code, bytes.size())
                         : 0;
    plain += text.substr(0, size > 0 ? at : at + 1);
    if (size > 0) plain.append(bytes.begin(), bytes.begin() + size);
    text.remove_prefix(at + (size > 0 ? kLength : 1));
  }
  return plain.append(text);
}

// The parts of the archive that one part points to.
struct Relations {
  struct Target {
    std::string id;
    std::string type;
    std::string path;
  };

  Relations(ZippedXml& zip, const std::filesystem::path& part) {
    const std::filesystem::path folder = part.parent_path();
    zip.Visit(
        (folder / "_rels" / part.filename()).string() + ".rels",
        {.on_start = [&](const XmlElement& element) {
          const std::string_view type = element.Attribute("Type");
          targets.push_back(
              {std::string(element.Attribute("Id")), std::string(type.substr(type.rfind('/') + 1)),
               (folder / element.Attribute("Target")).lexically_normal().relative_path()});
        }});
  }
  std::string PathOf(std::string_view type, const std::string& usual) const {
    const auto found = std::ranges::find(targets, type, &Target::type);
    return found == targets.end() ? usual : found->path;
  }

  std::vector<Target> targets;
};

class SheetLoader {
 public:
  SheetLoader(std::string_view workbook, const Wanted& wanted)
      : zip_(workbook), packed_bytes_(workbook.size()), wanted_(wanted) {}

  Sheet Load(const std::string& name) && {
    const std::string book = Relations(zip_, "").PathOf("officeDocument", "xl/workbook.xml");
    const Relations parts(zip_, book);
    const std::string path = FindSheet(book, parts, name);
    zip_.Visit(parts.PathOf("sharedStrings", "xl/sharedStrings.xml"),
               {[&](const XmlElement& element) { in_guide_ = in_guide_ || element.name == "rPh"; },
                [&](std::string_view element, const std::string& text) {
                  CollectText(element, text);
                  if (element == "si") AddText(std::exchange(inline_, {}));
                }});
    shared_texts_ = sheet_.texts.size();
    ReadStyles(parts.PathOf("styles", "xl/styles.xml"));
    if (!zip_.Visit(path, {std::bind_front(&SheetLoader::OnStart, this),
                           std::bind_front(&SheetLoader::OnEnd, this)}))
      Reject("the sheet '{}' is missing from the workbook", sheet_.name);
    // A program that cannot work formulas out saves a 0 for each, and asks Excel to do it.
    for (const size_t cell : zero_formulas_) {
      if (asks_for_calculation_ && !has_calculated_)
        sheet_.cells[cell].kind = Sheet::Kind::kUncomputed;
    }
    return std::move(sheet_);
  }

 private:
  std::string FindSheet(const std::string& book, const Relations& parts,
                        const std::string& wanted) {
    std::vector<std::string> names;
    std::string path;
    const auto in_workbook = [&](const XmlElement& element) {
      if (OneOf(element.Attribute("date1904"), {"1", "true"}))
        calendar_.epoch = absl::CivilDay(1904, 1, 1);
      if (OneOf(element.Attribute("fullCalcOnLoad"), {"1", "true"})) asks_for_calculation_ = true;
      if (element.name != "sheet") return;
      const auto part =
          std::ranges::find(parts.targets, element.Attribute("id"), &Relations::Target::id);
      if (part == parts.targets.end() || OneOf(part->type, {"chartsheet", "dialogsheet"})) return;
      const std::string& name = names.emplace_back(element.Attribute("name"));
      const bool suits =
          wanted.empty() ? OneOf(element.Attribute("state"), {"", "visible"}) : name == wanted;
      if (!suits || !path.empty()) return;
      sheet_.name = name;
      path = part->path;
    };
    if (!zip_.Visit(book, {.on_start = in_workbook}))
      Reject(
          "this is a ZIP archive, or a workbook that is not .xlsx; unpack it, or save it as .xlsx "
          "or CSV");
    if (names.empty()) Reject("this workbook has no sheet of cells");
    if (path.empty()) Reject("--sheet is '{}', but the sheets are {}", wanted, Join(names));
    return path;
  }

  void ReadStyles(const std::string& path) {
    absl::flat_hash_map<size_t, bool> is_date;
    for (const size_t built_in : {14, 15, 16, 17, 22}) is_date[built_in] = true;
    // Those of East Asia.
    for (const size_t built_in : {27, 28, 29, 30, 31, 36, 50, 51, 54, 57, 58})
      is_date[built_in] = wanted_.typed;
    bool of_cells = false;
    zip_.Visit(path, {[&](const XmlElement& element) {
                        const size_t format = WholeNumber(element.Attribute("numFmtId"), 0);
                        if (element.name == "numFmt")
                          is_date[format] = IsDateFormat(
                              std::string(element.Attribute("formatCode")), wanted_.typed);
                        if (element.name == "xf" && of_cells)
                          shows_date_.push_back(is_date[format]);
                        of_cells = of_cells || element.name == "cellXfs";
                      },
                      [&](std::string_view name, const std::string&) {
                        of_cells = of_cells && name != "cellXfs";
                      }});
  }

  // A phonetic guide has text of its own. Without types, it counts in a cell's own string.
  void CollectText(std::string_view element, const std::string& text) {
    if (element == "t" && (!in_guide_ || (!wanted_.typed && row_ > 0))) inline_ += text;
    in_guide_ = in_guide_ && element != "rPh";
  }

  size_t AddText(const std::string& text) {
    const std::string plain =
        absl::StrReplaceAll(wanted_.typed ? Unescape(text) : text, {{"\r", ""}, {"\n", " "}});
    sheet_.texts.emplace_back(Trim(plain));
    CountBytes(sizeof(std::string) + plain.size());
    return sheet_.texts.size() - 1;
  }

  // The lists grow by doubling, and the table is still to come.
  void CountBytes(size_t bytes) {
    bytes_ += 2 * bytes;
    if (bytes_ > wanted_.max_memory) RejectTable(row_, wanted_.max_memory);
  }

  void OnStart(const XmlElement& element) {
    in_guide_ = in_guide_ || element.name == "rPh";
    if (element.name == "row") {
      const size_t row = WholeNumber(element.Attribute("r"), row_ + 1);
      if (row <= row_ || row > kMostSheetRows) Reject("the sheet is damaged after row {}", row_);
      row_ = row;
      column_ = 0;
    } else if (element.name == "c") {
      column_ = std::max(ColumnNumber(element.Attribute("r")), column_ + 1);
      if (row_ == 0 || column_ > kMostSheetColumns) Reject("row {} is damaged", row_);
      cell_ = {std::string(element.Attribute("t")), WholeNumber(element.Attribute("s"), 0)};
      inline_.clear();
    }
  }

  void OnEnd(std::string_view name, const std::string& text) {
    CollectText(name, text);
    if (name == "v") cell_.value = text;
    if (name == "f") cell_.formula = true;
    if (name == "c" && column_ > 0) EndCell();
  }

  void EndCell() {
    std::string value = cell_.value.value_or("");
    if (!wanted_.typed) {
      value += inline_;
    } else if (!inline_.empty() && (cell_.type == "inlineStr" || value.empty())) {
      value = inline_;
      cell_.type = "inlineStr";
    }
    if (value.empty()) {
      if (cell_.formula && (cell_.type != "str" || !cell_.value)) Add(Sheet::Kind::kUncomputed, 0);
      return;
    }
    const double number =
        OneOf(cell_.type, {"", "n"}) ? ParseDouble(value).value_or(kMissingCell) : kMissingCell;
    if (cell_.formula && number == 0) zero_formulas_.push_back(sheet_.cells.size());
    has_calculated_ = has_calculated_ || (cell_.formula && number != 0);
    if (!std::isnan(number)) return AddNumber(number);
    const std::optional<double> days =
        cell_.type == "d" && wanted_.typed ? ParseDate(value, DayOrder::kUnknown) : std::nullopt;
    if (days) return Add(Sheet::Kind::kDate, *days);
    if (cell_.type == "b") value = OneOfAnyCase(Trim(value), {"1", "true"}) ? "TRUE" : "FALSE";
    const size_t text = cell_.type == "s" ? WholeNumber(value, shared_texts_) : AddText(value);
    if (cell_.type == "s" && text >= shared_texts_) Reject("row {} is damaged", row_);
    if (!sheet_.texts[text].empty()) Add(Sheet::Kind::kText, static_cast<double>(text));
  }

  void AddNumber(double number) {
    if (cell_.style >= shows_date_.size() || !shows_date_[cell_.style])
      return Add(Sheet::Kind::kNumber, number);
    // Excel counts a 29 February 1900, which never was.
    const bool before_leap =
        calendar_.epoch.year() < 1900 && number >= 1 && number < 60 && wanted_.typed;
    Add(Sheet::Kind::kDate, calendar_.Days(before_leap ? number + 1 : number));
  }

  void Add(Sheet::Kind kind, double value) {
    if (sheet_.cells.empty() || sheet_.cells.back().row != row_) ++filled_rows_;
    last_column_ = std::max(last_column_, column_);
    CheckExpansion("workbook's", packed_bytes_, filled_rows_ * last_column_);
    CountBytes(sizeof(Sheet::Cell));
    sheet_.cells.push_back(
        {static_cast<uint32_t>(row_), static_cast<uint16_t>(column_), kind, value});
  }

  ZippedXml zip_;
  size_t packed_bytes_;
  const Wanted& wanted_;
  Sheet sheet_;
  uint64_t bytes_ = 0;
  Calendar calendar_{absl::CivilDay(1899, 12, 30)};
  size_t shared_texts_ = 0;
  // For each style.
  std::vector<bool> shows_date_;
  bool asks_for_calculation_ = false;
  bool has_calculated_ = false;
  std::vector<size_t> zero_formulas_;
  size_t filled_rows_ = 0;
  size_t last_column_ = 0;
  // The rest is of the cell that is being read.
  size_t row_ = 0;
  size_t column_ = 0;
  struct {
    std::string type;
    size_t style = 0;
    std::optional<std::string> value = std::nullopt;
    bool formula = false;
  } cell_;
  std::string inline_;
  bool in_guide_ = false;
};

}  // namespace

Sheet LoadSheet(std::string_view workbook, const std::string& name, const Wanted& wanted) {
  return SheetLoader(workbook, wanted).Load(name);
}

}  // namespace esdacd
