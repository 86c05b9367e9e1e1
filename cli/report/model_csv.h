// A model's table of coefficients as CSV.
#pragma once

#include <string>

#include "esdacd/v1/model.pb.h"

namespace esdacd {

std::string RenderModelCsv(const v1::Model& model);

}  // namespace esdacd
