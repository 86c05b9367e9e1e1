#include "common/job/job.h"

#include <cmath>

#include "common/base/error.h"
#include "common/base/limits.h"
#include "common/base/text.h"

namespace esdacd {
namespace {

using Choices = std::initializer_list<std::string_view>;

void CheckChoice(std::string_view flag, const std::string& value, Choices choices) {
  if (!value.empty() && !OneOf(value, choices)) {
    Reject("--{} is '{}'; choose one of {}", flag, value, Join(choices));
  }
}

// The first choice is the default.
void Choose(std::string_view flag, std::string* value, Choices choices) {
  CheckChoice(flag, *value, choices);
  if (value->empty()) *value = *choices.begin();
}

void CheckAmount(std::string_view flag, double value) {
  if (!std::isfinite(value) || value < 0 || value > kMaxMagnitude) {
    Reject("--{} is {}; it must be a finite number, 0 or more", flag, value);
  }
}

void CheckCombinations(const v1::Job& job) {
  if (OneOf(job.algorithm(), {"gossip", "heavy-ball"}) && job.model() != "average") {
    Reject("--algorithm {} only averages; use --model average", job.algorithm());
  }
  if (job.algorithm() == "newton" && job.plain()) Reject("--plain does not go with newton");
  if (!job.negative().empty() && job.model() != "logistic") {
    Reject("--negative needs --model logistic");
  }
  if (!job.offset().empty() && job.model() != "poisson") Reject("--offset needs --model poisson");
  if (!job.target().empty() && job.model() == "average") {
    Reject("--model average has no --target; leave columns out with --drop");
  }
  if (job.tolerance() == 0 && job.max_updates() == 0) {
    Reject("--tolerance 0 never stops by itself; give --max-updates too");
  }
  if (job.has_graph() != (job.topology() == "custom")) {
    Reject("a job has a graph if and only if its topology is custom");
  }
}

}  // namespace

v1::Job CompleteJob(v1::Job job) {
  if (job.format_version() > kJobFormatVersion) {
    Reject("the job has format version {}; this release reads up to {}", job.format_version(),
           kJobFormatVersion);
  }
  job.set_format_version(kJobFormatVersion);
  if (job.has_graph() && job.topology().empty()) job.set_topology("custom");
  Choose("model", job.mutable_model(), {"linear", "logistic", "poisson", "multinomial", "average"});
  Choose("missing", job.mutable_missing(), {"drop", "mean", "error"});
  Choose("topology", job.mutable_topology(),
         {"auto", "ring", "path", "grid", "star", "complete", "hypercube", "expander", "custom"});
  Choose("algorithm", job.mutable_algorithm(),
         {"esdacd", "ssda", "gossip", "heavy-ball", "newton"});
  if (OneOf(job.algorithm(), {"gossip", "heavy-ball"})) {
    job.set_plain(true);
    if (job.schedule().empty()) job.set_schedule("edges");
  }
  Choose("schedule", job.mutable_schedule(), {"matchings", "edges", "cyclic"});
  Choose("on-node-loss", job.mutable_on_node_loss(), {"wait", "continue", "fail"});
  Choose("sampling", job.mutable_sampling(), {"auto", "uniform"});
  if (job.dataset().empty()) job.set_dataset("default");
  if (!job.has_l2()) job.set_l2(1);
  if (!job.has_seed()) job.set_seed(1);
  if (!job.has_tolerance()) job.set_tolerance(1e-6);
  if (!job.has_node_timeout()) job.set_node_timeout(30);
  CheckName("--dataset", job.dataset());
  CheckAmount("l2", job.l2());
  CheckAmount("tolerance", job.tolerance());
  CheckAmount("node-timeout", job.node_timeout());
  if (job.expect_nodes() > kMaxNodes) Reject("--expect-nodes may be at most {}", kMaxNodes);

  CheckCombinations(job);
  return job;
}

void CheckReadOptions(const v1::ReadOptions& options) {
  CheckChoice("format", options.format(), {"csv", "libsvm"});
  CheckChoice("decimal", options.decimal(), {"point", "comma"});
  CheckChoice("header", options.header(), {"yes", "no"});
  const std::string& delimiter = options.delimiter();
  if ((delimiter.size() > 1 && !OneOf(delimiter, {"tab", "space"})) ||
      delimiter.find_first_of("\"\r\n.+-0123456789") == 0) {
    Reject("--delimiter is '{}'; give one punctuation character, tab or space", delimiter);
  }
}

void CheckName(std::string_view what, std::string_view name) {
  if (name.empty() || name.size() > kMaxNameBytes || Printable(name) != name) {
    Reject("{} must be 1 to {} bytes of printable UTF-8", what, kMaxNameBytes);
  }
}

}  // namespace esdacd
