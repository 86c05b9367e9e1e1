// Columns of text for a terminal.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace esdacd {

// The first row is the heading. The first `text_columns` are set left, the rest right.
using Rows = std::vector<std::vector<std::string>>;
std::string RenderTable(const Rows& rows, size_t text_columns = 1);

// Cells with seven digits, with four, with three, and with all.
std::string Number(double value);
std::string Brief(double value);
std::string Short(double value);
std::string Count(uint64_t value);
// In the local zone.
std::string Time(double unix_time);

}  // namespace esdacd
