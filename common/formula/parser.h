// From text to an Expression, with R's precedence.
#pragma once

#include "common/formula/expression.h"

namespace esdacd {

// `source` is there to point at mistakes.
Expression ParseExpression(std::string_view text, const ParsedText& source);

}  // namespace esdacd
