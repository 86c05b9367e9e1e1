// Held-out scores and the path of penalties, for a terminal.
#pragma once

#include <string>

#include "esdacd/v1/model.pb.h"

namespace esdacd {

// Empty if the model has none.
std::string RenderValidation(const v1::Model& model);

}  // namespace esdacd
