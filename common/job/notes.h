// What a reader must know beside the coefficients, in the same words wherever a model is shown.
#pragma once

#include <string>
#include <vector>

#include "esdacd/v1/model.pb.h"

namespace esdacd {

std::vector<std::string> NotesOn(const v1::Model& model);

// Of a model's job that has an auto_penalty.
double ChosenPenalty(const v1::Job& job);

}  // namespace esdacd
