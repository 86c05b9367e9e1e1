#include "common/read/binary/calendar.h"

#include <re2/re2.h>

#include <cmath>

namespace esdacd {

double Calendar::Days(double count) const {
  const auto start = static_cast<double>(epoch - absl::CivilDay(1970, 1, 1));
  return (start * kSecondsPerDay + std::round(count * unit_seconds)) / kSecondsPerDay;
}

std::optional<Calendar> CalendarOf(FileKind kind, const std::string& format, bool typed) {
  static const RE2 stata_day("%-?t?d.*");
  static const RE2 stata_moment("%-?t[cC].*");
  static const RE2 spss(R"(([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*)");
  // A name with DF begins with that of a language.
  static const RE2 sas_day(
      R"((?i)(DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|YYMON|YEAR|QTRR?|)"
      R"((YYMMDD|MMDDYY|DDMMYY|MMYY|YYMM|YYQR?)[BCDNPS]?|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]|)"
      R"(NENGO|MINGUO|H(EB)?DATE|([BE]|IS|ND)8601DA|NLDATE[A-Z]*|)"
      R"([A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX))[\d.]*)");
  static const RE2 sas_moment(
      R"((?i)(DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|)"
      R"(([BE]|IS|ND)8601(D[NTXZ]|LX)|NLDATM[A-Z]*|[A-Z]{3}DFDT)[\d.]*)");
  static const RE2 commonest(
      R"(%.*|([AEJS]?DATE|DATETIME|YMDHMS|(YYMMDD|MMDDYY|DDMMYY)[BCDNPS]?|[BE]8601D[AT]|)"
      R"(WEEKDATE|WORDDATE)[\d.]*)");
  const auto is = [&](const RE2& pattern) { return RE2::FullMatch(format, pattern); };
  if (!typed && !is(commonest)) return std::nullopt;
  const absl::CivilDay sixty(1960, 1, 1);
  if (kind == FileKind::kSpss || kind == FileKind::kSpssPortable)
    return is(spss) ? std::optional(Calendar{absl::CivilDay(1582, 10, 14), 1}) : std::nullopt;
  if (is(stata_day) || is(sas_day)) return Calendar{sixty};
  if (is(stata_moment)) return Calendar{sixty, 1e-3};
  return is(sas_moment) ? std::optional(Calendar{sixty, 1}) : std::nullopt;
}

}  // namespace esdacd
