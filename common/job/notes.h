// What a reader must know beside the coefficients, in the same words wherever a model is shown.
#pragma once

#include <string>
#include <vector>

#include "esdacd/v1/model.pb.h"

namespace esdacd {

std::vector<std::string> NotesOn(const v1::Model& model);

}  // namespace esdacd
