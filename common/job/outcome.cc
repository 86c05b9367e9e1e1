#include "common/job/outcome.h"

#include "common/base/error.h"
#include "common/base/text.h"

namespace esdacd {

v1::Outcome FailureOf(const std::exception& error) {
  v1::Outcome outcome;
  outcome.mutable_failure()->set_message(Printable(error.what()));
  outcome.mutable_failure()->set_bad_input(IsBadInput(error));
  if (const auto* refusal = dynamic_cast<const Refusal*>(&error))
    outcome.mutable_failure()->set_refused_by(refusal->site());
  return outcome;
}

std::string NameOf(const v1::Outcome& outcome) {
  if (!outcome.has_model()) return outcome.cancelled() ? "cancelled" : "failed";
  return outcome.model().has_description() ? "described"
         : outcome.model().converged()     ? "converged"
                                           : "not converged";
}

const v1::Model& ModelOf(const v1::Outcome& outcome) {
  if (outcome.has_failure())
    throw Error(outcome.failure().message(), outcome.failure().bad_input());
  if (!outcome.has_model())
    Fail("the job was cancelled{}",
         outcome.cancelled_by().empty() ? "" : " by " + outcome.cancelled_by());
  return outcome.model();
}

}  // namespace esdacd
