// The text of a GML string.
#pragma once

#include <string>
#include <string_view>

namespace esdacd {

// As UTF-8. GML writes other characters than ASCII as HTML's entities, or else in ISO 8859-1.
std::string DecodeGml(std::string_view text);

}  // namespace esdacd
