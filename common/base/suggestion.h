// Help with a mistyped name.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace esdacd {

// "; did you mean 'x'?" for the nearest of `known`, or else one that begins so. Empty if there is
// none.
std::string Suggestion(std::string_view typed, const std::vector<std::string>& known);

}  // namespace esdacd
