// Dates as they are written, and as days since the start of 1970, with the time as a fraction.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace esdacd {

inline constexpr double kSecondsPerDay = 86400;

// Of a date such as 01/02/2024.
enum class DayOrder : uint8_t { kUnknown, kDayFirst, kMonthFirst };

// Empty for a year of two digits, and for a date that needs an order which is unknown. A time with
// a zone becomes UTC, and a time with no date lies on day 0.
std::optional<double> ParseDate(std::string_view text, DayOrder order);
// As 2024-01-31, followed by the time unless that is midnight. Empty if it is out of all reason.
std::string DateText(double days);

}  // namespace esdacd
