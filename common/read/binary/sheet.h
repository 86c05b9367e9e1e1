// The cells of one sheet of an .xlsx workbook.
#pragma once

#include <string>
#include <vector>

#include "common/read/table_builder.h"

namespace esdacd {

struct Sheet {
  // The last is for a formula whose value was not saved.
  enum class Kind : uint8_t { kNumber, kDate, kText, kUncomputed };
  struct Cell {
    const std::string& Text(const Sheet& sheet) const {
      return sheet.texts[static_cast<size_t>(value)];
    }

    // These two count from 1.
    uint32_t row;
    uint16_t column;
    Kind kind;
    // A number, days since 1970, or a position in `texts`.
    double value;
  };

  std::string name;
  // Those that are not empty, row by row.
  std::vector<Cell> cells;
  // Trimmed, and on one line.
  std::vector<std::string> texts;
};

// An empty `name` means the first sheet of cells that is not hidden.
Sheet LoadSheet(std::string_view workbook, const std::string& name, const Wanted& wanted);

}  // namespace esdacd
