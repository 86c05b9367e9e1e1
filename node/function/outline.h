// What the sites agree on about their functions, and the problem that follows from it.
#pragma once

#include "node/fit/site_host.h"
#include "node/function/own_function.h"
#include "node/solver/problem.h"

namespace esdacd {

// Throws a Refusal for a flag of the node that a function cannot honour.
void CheckFunctionAllowed(const std::string& site, const Settings& settings);
v1::Outline OutlineOf(const std::string& site, const v1::Signature& signature);
// Rejects functions of different unknowns.
void MergeOutlines(v1::Outline& into, const v1::Outline& other);
// Sets all but the start.
void PoseFunction(const Spec& spec, const v1::Outline& outline, double least_size,
                  OwnFunction& function, Problem& problem);
void AddUnknowns(const v1::Outline& outline, const Vector& point, v1::Model& model);

}  // namespace esdacd
