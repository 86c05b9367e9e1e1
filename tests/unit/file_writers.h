// Writes tables in the binary formats, for tests and as seeds for the fuzzers.
#pragma once

#include <readstat.h>
#include <zlib.h>

#include <map>
#include <string>
#include <vector>

#include "common/base/error.h"
#include "common/base/random.h"
#include "common/base/text.h"
#include "common/read/dates.h"

namespace esdacd {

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
    if (readstat_end_writing(writer) != READSTAT_OK) Fail("ReadStat could not write");
    return bytes;
  }

  readstat_writer_t* writer = readstat_writer_init();
  std::string bytes;
};

struct StatisticalFormat {
  bool stata() const { return begin == &readstat_begin_writing_dta; }
  bool spss() const {
    return begin == &readstat_begin_writing_sav || begin == &readstat_begin_writing_por;
  }
  // Of the start of a day since 1970.
  double Count(double days) const { return (days + epoch_days) * units_per_day; }

  std::string name;
  Beginning begin;
  int version;
  const char* date_format;
  double epoch_days;
  double units_per_day;
  readstat_compress_t compression = READSTAT_COMPRESS_NONE;
};

inline const std::vector<StatisticalFormat> kStatisticalFormats = {
    {"stata 12", &readstat_begin_writing_dta, 115, "%td", 3653, 1},
    {"stata 14", &readstat_begin_writing_dta, 118, "%tc", 3653, 86400e3},
    {"stata 15", &readstat_begin_writing_dta, 119, "%td", 3653, 1},
    {"spss", &readstat_begin_writing_sav, 2, "DATE11", 141428, 86400},
    {"spss compressed", &readstat_begin_writing_sav, 2, "ADATE10", 141428, 86400,
     READSTAT_COMPRESS_ROWS},
    {"spss zipped", &readstat_begin_writing_sav, 3, "DATETIME20", 141428, 86400,
     READSTAT_COMPRESS_BINARY},
    {"portable", &readstat_begin_writing_por, 0, "DATE11", 141428, 86400},
    {"sas", &readstat_begin_writing_sas7bdat, 9, "DATE", 3653, 1},
    {"sas compressed", &readstat_begin_writing_sas7bdat, 9, "DTDATE", 3653, 86400,
     READSTAT_COMPRESS_ROWS},
    {"transport 5", &readstat_begin_writing_xport, 5, "YYMMDD10", 3653, 1},
    {"transport 8", &readstat_begin_writing_xport, 8, "MONYY7", 3653, 1}};

inline const std::map<int, const char*> kArms = {{1, "placebo"}, {2, "drug"}};

// For the format ARMS.
inline std::string WriteCatalogue() {
  FileInMemory file;
  file.AddLabels("ARMS", kArms, false);
  readstat_begin_writing_sas7bcat(file.writer, &file.bytes);
  return file.End();
}

// A ZIP archive whose parts are stored as they are.
inline std::string Zip(const std::map<std::string, std::string>& parts) {
  const auto number = [](uint64_t value, int width) {
    std::string bytes;
    for (int i = 0; i < width; ++i) bytes += static_cast<char>(value >> 8 * i);
    return bytes;
  };
  std::string all;
  std::string directory;
  for (const auto& [name, text] : parts) {
    const std::string common =
        number(20, 2) + number(0, 8) +
        number(crc32(0, reinterpret_cast<const Bytef*>(text.data()), text.size()), 4) +
        number(text.size(), 4) + number(text.size(), 4) + number(name.size(), 4);
    directory.append("PK\1\2")
        .append(number(20, 2))
        .append(common)
        .append(10, '\0')
        .append(number(all.size(), 4))
        .append(name);
    all.append("PK\3\4").append(common).append(name).append(text);
  }
  return all + directory + "PK\5\6" + number(0, 4) + number(parts.size(), 2) +
         number(parts.size(), 2) + number(directory.size(), 4) + number(all.size(), 4) +
         number(0, 2);
}

// Style 1 shows a date.
inline std::map<std::string, std::string> WorkbookParts(const std::string& rows,
                                                        const std::string& strings = "") {
  return {{"xl/workbook.xml", R"(<workbook><sheet name="one" id="a"/></workbook>)"},
          {"xl/_rels/workbook.xml.rels",
           R"(<all><Relationship Id="a" Type="x/worksheet" Target="one.xml"/></all>)"},
          {"xl/styles.xml", R"(<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs>)"},
          {"xl/sharedStrings.xml", "<sst>" + strings + "</sst>"},
          {"xl/one.xml", "<sheetData>" + rows + "</sheetData>"}};
}

inline std::string TextCellXml(const std::string& text) {
  return R"(<c t="inlineStr"><is><t>)" + text + "</t></is></c>";
}

// A table with a column of each type, whose numbers every format holds exactly.
struct RandomTable {
  struct Row {
    double y;
    // NaN if it is missing.
    double dose;
    int arm;
    double seen;
    std::string town;
    std::string smoker;
  };
  static constexpr std::array kNames = {"Y", "DOSE", "ARM", "SEEN", "TOWN", "SMOKER"};

  RandomTable(uint64_t seed, size_t count) {
    Random random(seed, Purpose::kData);
    const auto eighths = [&] { return std::round(40 * random.Normal()) / 8; };
    while (rows.size() < count) {
      rows.push_back({eighths(), random.Below(8) == 0 ? NAN : eighths(),
                      1 + static_cast<int>(random.Below(2)),
                      18000.0 + static_cast<double>(random.Below(900)),
                      std::array{"Oslo", "Rome", "San Jose", ""}[random.Below(4)],
                      random.Below(2) == 0 ? "yes" : "no"});
    }
  }

  std::string AsCsv() const {
    std::string text = Join(kNames);
    for (const Row& row : rows) {
      const std::string date = DateText(row.seen);
      text +=
          fmt::format("\n{},{},{},{}/{}/{},{},{}", row.y, row.dose, kArms.at(row.arm),
                      date.substr(8), date.substr(5, 2), date.substr(0, 4), row.town, row.smoker);
    }
    return text;
  }

  std::string AsSheet() const {
    constexpr double kDaysBefore1970 = 25569;
    std::string xml = "<row>";
    for (const char* name : kNames) xml += TextCellXml(name);
    for (const Row& row : rows) {
      xml += fmt::format(
          R"(</row><row><c><v>{}</v></c><c><v>{}</v></c>{}<c s="1"><v>{}</v></c>{}{})", row.y,
          std::isnan(row.dose) ? "" : NumberText(row.dose), TextCellXml(kArms.at(row.arm)),
          row.seen + kDaysBefore1970, TextCellXml(row.town), TextCellXml(row.smoker));
    }
    return xml + "</row>";
  }

  // SAS's need WriteCatalogue.
  std::string As(const StatisticalFormat& format, const char* arm_format = "ARMS") const {
    FileInMemory file;
    readstat_writer_t* writer = file.writer;
    readstat_writer_set_file_format_version(writer, format.version);
    readstat_writer_set_compression(writer, format.compression);
    std::vector<readstat_variable_t*> columns;
    for (const char* name : kNames) {
      const bool text = columns.size() >= 4;
      columns.push_back(readstat_add_variable(
          writer, name, text ? READSTAT_TYPE_STRING : READSTAT_TYPE_DOUBLE, 8));
    }
    readstat_variable_set_format(columns[3], format.date_format);
    if (format.stata() || format.spss()) {
      readstat_variable_set_label_set(columns[2], file.AddLabels("ARMS", kArms, format.stata()));
    } else {
      readstat_variable_set_format(columns[2], arm_format);
    }
    format.begin(writer, &file.bytes, std::ssize(rows));
    for (const Row& row : rows) {
      readstat_begin_row(writer);
      for (size_t j = 0;
           const double number : {row.y, row.dose, 1.0 * row.arm, format.Count(row.seen)}) {
        std::isnan(number) ? readstat_insert_missing_value(writer, columns[j])
                           : readstat_insert_double_value(writer, columns[j], number);
        ++j;
      }
      readstat_insert_string_value(writer, columns[4], row.town.c_str());
      readstat_insert_string_value(writer, columns[5], row.smoker.c_str());
      readstat_end_row(writer);
    }
    return file.End();
  }

  std::vector<Row> rows;
};

}  // namespace esdacd
