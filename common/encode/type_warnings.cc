#include "common/encode/type_warnings.h"

#include <absl/container/flat_hash_set.h>

#include "common/encode/columns.h"

namespace esdacd {

std::string TypeWarning(const TableColumn& column, bool declared, bool is_target) {
  absl::flat_hash_set<std::string_view> labels;
  const auto repeats = [&](const TableColumn::Text& text) {
    return !labels.insert(text.value).second;
  };
  if (column.type == ColumnType::kLabelled && std::ranges::any_of(column.texts, repeats))
    return fmt::format(
        "column {0} has codes with the same label, which count as one level; "
        "factor(as.numeric({0})) keeps them apart",
        column.name);
  if (declared) return "";
  if (column.partly_labelled)
    return fmt::format(
        "column {0} has labels for only some of its codes, and is fitted as a number; see "
        "factor({0}), and --missing-codes",
        column.name);
  if (column.type == ColumnType::kText && !is_target &&
      2 * CountNumerals(column) > CountWords(column).count)
    return fmt::format(
        "column {0} holds numbers that are stored as text, and is fitted as categories; write "
        "factor({0}) if that is right, and else as.numeric({0})",
        column.name);
  return "";
}

std::string OrderWarning(const std::string& name) {
  return fmt::format(
      "column {} holds texts, which < and > order by the alphabet; if they have an order of their "
      "own, list them with %in%",
      name);
}

}  // namespace esdacd
