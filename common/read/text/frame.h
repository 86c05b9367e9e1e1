// A pandas frame, as the Python package writes it: a line with the mark below and a FrameColumns as
// JSON, and then CSV with a header. It is no stored format.
#pragma once

#include "common/read/reader.h"

namespace esdacd {

inline constexpr std::string_view kFrameMark = "#esdacd frame ";

// Returns the number of rows in the file. Lines count from the header.
uint64_t ReadFrame(Lines& lines, const v1::ReadOptions& options, const Wanted& wanted,
                   Table& table);

}  // namespace esdacd
