#include "common/job/outcome.h"

#include "common/base/error.h"
#include "common/base/text.h"

namespace esdacd {

v1::Outcome FailureOf(const std::exception& error) {
  v1::Outcome outcome;
  outcome.mutable_failure()->set_message(Printable(error.what()));
  outcome.mutable_failure()->set_bad_input(IsBadInput(error));
  return outcome;
}

const v1::Model& ModelOf(const v1::Outcome& outcome) {
  if (outcome.has_failure())
    throw Error(outcome.failure().message(), outcome.failure().bad_input());
  if (!outcome.has_model()) Fail("the job was cancelled");
  return outcome.model();
}

}  // namespace esdacd
