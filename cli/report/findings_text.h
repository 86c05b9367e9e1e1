// Survival by group, tests and the sites' own estimates, as tables for a terminal.
#pragma once

#include <string>

#include "esdacd/v1/model.pb.h"

namespace esdacd {

std::string RenderTerms(const google::protobuf::RepeatedPtrField<v1::Term>& terms,
                        const std::string& heading, const std::string& statistic,
                        const std::string& ratio);
// Each of these is empty if the model has none, and else begins with an empty line.
std::string RenderTests(const google::protobuf::RepeatedPtrField<v1::FactorTest>& tests,
                        const std::string& heading, const std::string& statistic);
std::string RenderFindings(const v1::Model& model);
// Those of `esdacd test`.
std::string RenderLaterTests(const v1::Model& model);

}  // namespace esdacd
