// A description of the columns, for people and as CSV.
#pragma once

#include <string>

#include "esdacd/v1/description.pb.h"

namespace esdacd {

std::string RenderDescription(const v1::Description& description, const std::string& by);
std::string RenderDescriptionCsv(const v1::Description& description);

}  // namespace esdacd
