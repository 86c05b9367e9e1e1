#include "cli/flags/job_flags.h"

#include <filesystem>

#include "cli/flags/job_file.h"
#include "common/base/error.h"
#include "common/base/files.h"
#include "common/base/suggestion.h"
#include "common/base/text.h"
#include "common/graph/topology_file.h"
#include "common/models/family.h"

namespace esdacd {
namespace {

struct JobFlag {
  const char* name;
  // Null for a switch.
  const char* type;
  std::string help;
};

std::string NamedTopologies() {
  return Join(kTopologies.Names([](Topology one) { return one != Topology::kCustom; }));
}

std::vector<JobFlag> AllJobFlags() {
  return {
      {"model", "NAME", Families().Help()},
      {"formula", "TEXT", "As in R, such as 'sick ~ log(age) + sex * ward'"},
      {"where", "TEXT", "Use only these rows, such as 'age >= 50 & ward != \"icu\"'"},
      {"target", "COLUMN", "Column to predict; with no header, columns are 1, 2, ..."},
      {"drop", "COLUMNS", "Columns to leave out, comma separated"},
      {"categorical", "COLUMNS", "Numeric columns to read as categories"},
      {"negative", "LABEL", "For logistic: this label is class 0, all others class 1"},
      {"l2", "X|auto", "Ridge penalty (1; 0 with a formula or --l1); 0 gives standard errors"},
      {"l1", "X|auto", "Lasso penalty, which sets coefficients to 0"},
      {"standardize", nullptr, "Penalise each coefficient times its column's standard deviation"},
      {"cross-validate", "K|sites",
       "Score on held-out rows, by K folds or site by site; chooses auto"},
      {"reference", "COLUMN=LEVEL", "The level that the others are compared with; repeatable"},
      {"errors", "KIND", "Standard errors: " + kErrors.Help()},
      {"by", "TEXT", "Groups: for cox a category of the formula, for describe any column"},
      {"times", "TIMES", "For cox: survival curves at these times, comma separated"},
      {"test-hazards", nullptr, "For cox: test whether the hazards are proportional"},
      {"by-site", nullptr, "Also fit each site alone, and compare their estimates"},
      {"no-intercept", nullptr, "Fit no intercept"},
      {"missing", "HOW", "For a row with a missing cell: " + kMissingPolicies.Help()},
      {"weights", "TEXT", "Row weights: a column, or a calculation such as '1 / p'"},
      {"offset", "COLUMN", "Added to the predictor"},
      {"masked", nullptr, "Let no party see one site's sums; needs three sites, and uses newton"},
      {"live", nullptr, "Never end: follow the rows and the sites; see `esdacd estimate`"},
      {"forget-after", "DURATION",
       "Live: how long an absent site still counts, such as 90s or 2h (for ever)"},
      {"window", "N", "Live: each site uses its last N rows"},
      {"topology", "NAME|FILE", NamedTopologies()},
      {"algorithm", "NAME", AlgorithmNames().Help()},
      {"schedule", "NAME", Join(kSchedules.Names()) + " (by the algorithm)"},
      {"sampling", "HOW", "Whether to use slow links less: " + kSamplings.Help()},
      {"plain", nullptr, "The paper's Algorithm 2 on the true local functions"},
      {"seed", "N", "Seed of the schedule, splits and synthetic data (1)"},
      {"tolerance", "X", "Relative error to stop at (1e-6); 0 runs to --max-updates"},
      {"max-updates", "N", "Limit on edge exchanges"},
      {"on-node-loss", "HOW", kLossPolicies.Help()},
      {"node-timeout", "SECONDS", "Absence after which a node counts as lost (30)"},
      {"checkpoint-rounds", "N", "Rounds between checkpoints (about half a second's worth)"},
      {"sites", "NAMES", "Use only these sites, comma separated"},
      {"min-sites", "N", "Neither start nor continue with fewer sites"},
      {"dataset", "NAME", "For submit: which of the nodes' datasets to use"},
      {"expect-nodes", "N", "For submit: start once this many nodes are connected"},
  };
}

void ReadTopology(v1::Job& job, const std::filesystem::path& folder) {
  const std::string& name = job.topology();
  const std::optional<Topology> named = kTopologies.Find(name);
  if (name.empty() || named == Topology::kCustom) return;
  job.clear_graph();
  if (named) return;
  const std::string path = folder / name;
  if (!std::filesystem::exists(path)) {
    Reject("--topology is '{}', which is neither a file nor one of {}{}", name, NamedTopologies(),
           Suggestion(name, kTopologies.Names()));
  }
  bool one_way = false;
  *job.mutable_graph() = ParseTopology(ReadFile(path), path, &one_way);
  // A command may read its flags more than once.
  if (static bool told = false; one_way && !std::exchange(told, true))
    fmt::print(
        stderr,
        "warning: {} is a directed graph, but each of its links is used in both directions\n",
        Printable(path));
  job.set_topology(kTopologies.Name(Topology::kCustom));
}

}  // namespace

void JobFlags::Add(const Command& command, std::initializer_list<std::string_view> only) {
  Command section = command.Section("Job");
  section.Option("--job", "FILE", file_, "These settings as YAML or JSON; flags override it");
  for (const JobFlag& flag : AllJobFlags()) {
    if (only.size() > 0 && !OneOf(flag.name, only)) continue;
    const std::string name = flag.name;
    const auto note = [this, name](const std::string& text) { given_[name].push_back(text); };
    if (flag.type != nullptr) {
      section.Option("--" + name, flag.type, note, flag.help);
    } else {
      section.Flag("--" + name, [note](bool on) { note(on ? "true" : "false"); }, flag.help);
    }
  }
}

v1::Job JobFlags::Read(v1::Job job) const {
  if (!file_.empty()) ReadJobFile(file_, job);
  if (given_.contains(job.auto_penalty())) job.clear_auto_penalty();
  for (const auto& [flag, values] : given_) {
    std::string name = flag;
    std::ranges::replace(name, '-', '_');
    const auto* field = v1::Job::descriptor()->FindFieldByName(name);
    v1::Job::GetReflection()->ClearField(&job, field);
    for (const std::string& value : values) SetField(job, *field, value, "--" + flag);
  }

  ReadTopology(job, given_.contains("topology") ? "" : std::filesystem::path(file_).parent_path());
  return job;
}

}  // namespace esdacd
