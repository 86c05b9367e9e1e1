// Between exceptions and the outcome of a job.
#pragma once

#include <exception>

#include "esdacd/v1/model.pb.h"

namespace esdacd {

v1::Outcome FailureOf(const std::exception& error);
// As in AuditEntry.outcome.
std::string NameOf(const v1::Outcome& outcome);
// Throws for a job that failed or was cancelled.
const v1::Model& ModelOf(const v1::Outcome& outcome);

}  // namespace esdacd
