#include "common/read/column_types.h"

#include <algorithm>
#include <ranges>

namespace esdacd {
namespace {

// The first few different texts show whether a column holds dates.
constexpr size_t kTextsTried = 20;

bool MostlyDates(const TableColumn& column) {
  int balance = 0;
  for (const TableColumn::Text& text : std::views::take(column.texts, kTextsTried)) {
    if (text.placeholder) continue;
    balance += LooksLikeDate(text.value) || ParseDate(text.value, DayOrder::kDayFirst) ? 1 : -1;
  }
  return balance > 0;
}

// Days over 12 show which number is the day.
DayOrder GuessDayOrder(const TableColumn& column) {
  int64_t balance = 0;
  for (const TableColumn::Text& text : column.texts) {
    if (!std::isnan(text.code)) continue;
    balance += static_cast<int>(ParseDate(text.value, DayOrder::kDayFirst).has_value()) -
               static_cast<int>(ParseDate(text.value, DayOrder::kMonthFirst).has_value());
  }
  return balance > 0   ? DayOrder::kDayFirst
         : balance < 0 ? DayOrder::kMonthFirst
                       : DayOrder::kUnknown;
}

void ReadDates(TableColumn& column, DayOrder order) {
  if (order == DayOrder::kUnknown) order = GuessDayOrder(column);
  for (TableColumn::Text& text : column.texts) {
    if (std::isnan(text.code)) text.code = ParseDate(text.value, order).value_or(kMissingCell);
    if (std::isnan(text.code) && order == DayOrder::kUnknown && column.ambiguous_line == 0 &&
        ParseDate(text.value, DayOrder::kDayFirst))
      column.ambiguous_line = text.first_line;
  }
}

}  // namespace

void SettleType(TableColumn& column, uint64_t rows, DayOrder order) {
  if (column.type == ColumnType::kLabelled) {
    // As truth values, no would come first.
    const std::optional<Truth> first = ParseTruth(column.labels.begin()->second);
    for (TableColumn::Text& text : column.texts) {
      if (column.ranked && first && first->value) text.truth.reset();
    }
    return;
  }
  uint64_t words = column.unlisted.count;
  uint64_t truths = 0;
  uint64_t numbers = rows - column.missing - words;
  for (const TableColumn::Text& text : column.texts) {
    words += text.IsWord() ? text.count : 0;
    truths += text.truth ? text.count : 0;
    numbers -= text.count;
  }
  if (words <= numbers) {
    column.type = truths > numbers ? ColumnType::kLogical : ColumnType::kNumber;
    return;
  }
  column.type = MostlyDates(column) ? ColumnType::kDate : ColumnType::kText;
  if (column.type == ColumnType::kDate) ReadDates(column, order);
}

}  // namespace esdacd
