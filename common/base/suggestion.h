// Help with a mistyped name.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace esdacd {

// "; did you mean 'x'?" for the nearest of `known`, or empty if none is near.
std::string Suggestion(std::string_view typed, const std::vector<std::string>& known);

}  // namespace esdacd
