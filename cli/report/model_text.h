// A model as text for people.
#pragma once

#include <string>

#include "esdacd/v1/model.pb.h"

namespace esdacd {

std::string RenderModel(const v1::Model& model);

}  // namespace esdacd
