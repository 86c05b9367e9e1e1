#include "common/read/dates.h"

#include <absl/strings/match.h>
#include <absl/strings/str_replace.h>
#include <absl/time/civil_time.h>

#include <array>
#include <cmath>

#include "common/base/text.h"

namespace esdacd {
namespace {

constexpr absl::CivilDay kDayZero(1970, 1, 1);

std::string_view TakeWhile(std::string_view& rest, bool (*test)(unsigned char)) {
  const std::string_view run(rest.begin(), std::ranges::find_if_not(rest, test));
  rest.remove_prefix(run.size());
  return run;
}

// -1 unless there are from `fewest` to `most` digits.
int NumberOfDigits(std::string_view text, size_t fewest, size_t most) {
  const bool suits = text.size() >= fewest && text.size() <= most && absl::ascii_isdigit(text[0]);
  return suits ? static_cast<int>(ParseDouble(text).value_or(-1)) : -1;
}

// -1 if there is none.
int MonthOf(std::string_view text) {
  constexpr std::array kMonths = {"january",   "february", "march",    "april",
                                  "may",       "june",     "july",     "august",
                                  "september", "october",  "november", "december"};
  for (int month = 0; month < std::ssize(kMonths) && text.size() >= 3; ++month) {
    if (absl::StartsWithIgnoreCase(kMonths[month], ForAbsl(text))) return month + 1;
  }
  return NumberOfDigits(text, 1, 2);
}

std::optional<double> SecondsOfDay(std::string_view rest) {
  const auto digits = [&] { return TakeWhile(rest, absl::ascii_isdigit); };
  int hour = NumberOfDigits(digits(), 1, 2);
  const int minute = Consume(rest, ":") ? NumberOfDigits(digits(), 2, 2) : -1;
  const auto in_seconds = [](unsigned char c) { return absl::ascii_isdigit(c) || c == '.'; };
  const double second =
      Consume(rest, ":") ? ParseDouble(TakeWhile(rest, in_seconds)).value_or(-1) : 0;
  if (hour < 0 || hour > 24 || minute < 0 || minute > 59 || second < 0 || second >= 61)
    return std::nullopt;
  rest = Trim(rest);
  int zone = 0;
  if (OneOfAnyCase(rest, {"am", "pm"}) && hour <= 12) {
    hour = hour % 12 + (OneOfAnyCase(rest, {"pm"}) ? 12 : 0);
  } else if (rest.starts_with('+') || rest.starts_with('-')) {
    const std::string offset = absl::StrReplaceAll(ForAbsl(rest.substr(1)), {{":", ""}});
    const int written = NumberOfDigits(offset.size() == 2 ? offset + "00" : offset, 4, 4);
    if (written < 0) return std::nullopt;
    zone = (written / 100 * 60 + written % 100) * (rest[0] == '-' ? -1 : 1);
  } else if (!OneOf(rest, {"", "Z", "UTC", "GMT"})) {
    return std::nullopt;
  }
  return 60.0 * (60 * hour + minute - zone) + second;
}

std::optional<double> DaysOf(std::string_view year, std::string_view month, std::string_view day) {
  const std::array parts = {NumberOfDigits(year, 4, 4), MonthOf(month), NumberOfDigits(day, 1, 2)};
  const absl::CivilDay date(parts[0], parts[1], parts[2]);
  if (parts[0] < 0 || date.month() != parts[1] || date.day() != parts[2]) return std::nullopt;
  return static_cast<double>(date - kDayZero);
}

}  // namespace

std::optional<double> ParseDate(std::string_view text, DayOrder order) {
  if (const std::optional<double> seconds = SecondsOfDay(text)) return *seconds / kSecondsPerDay;
  std::array<std::string_view, 3> parts;
  for (std::string_view& part : parts) {
    if (&part != parts.data())
      text.remove_prefix(std::min(text.find_first_not_of("-/., "), text.size()));
    if (text.empty()) return std::nullopt;
    part =
        TakeWhile(text, absl::ascii_isdigit(text[0]) ? absl::ascii_isdigit : absl::ascii_isalpha);
    if (part.empty()) return std::nullopt;
  }
  std::optional<double> days = DaysOf(parts[0], parts[1], parts[2]);
  if (!days) {
    const std::optional<double> day_first = DaysOf(parts[2], parts[1], parts[0]);
    const std::optional<double> month_first = DaysOf(parts[2], parts[0], parts[1]);
    const bool named = absl::ascii_isalpha(parts[0][0]) || absl::ascii_isalpha(parts[1][0]);
    if (order != DayOrder::kUnknown && !named) {
      days = order == DayOrder::kDayFirst ? day_first : month_first;
    } else if (!day_first || !month_first || day_first == month_first) {
      days = day_first ? day_first : month_first;
    }
  }
  if (!days || text.empty()) return days;
  const std::optional<double> seconds =
      text.find_first_of("T :,") == 0 ? SecondsOfDay(Trim(text.substr(1))) : std::nullopt;
  if (!seconds) return std::nullopt;
  return (*days * kSecondsPerDay + *seconds) / kSecondsPerDay;
}

std::string DateText(double days) {
  const double seconds = std::round(days * kSecondsPerDay);
  if (!(std::abs(seconds) < 1e12)) return "";
  const absl::CivilSecond moment = absl::CivilSecond(kDayZero) + static_cast<int64_t>(seconds);
  return absl::StrReplaceAll(absl::FormatCivilTime(moment), {{"T00:00:00", ""}, {"T", " "}});
}

}  // namespace esdacd
