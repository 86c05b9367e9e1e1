#include "node/policy_file.h"

#include <absl/container/flat_hash_set.h>
#include <yaml-cpp/yaml.h>

#include "common/base/files.h"
#include "common/service/flags.h"

namespace esdacd {
namespace {

std::vector<std::string> NamesIn(const YAML::Node& value, const std::string& what) {
  if (!value.IsSequence()) Reject("{} must be a list, such as [a, b]", what);
  std::vector<std::string> names;
  for (const YAML::Node& item : value) {
    if (!item.IsScalar() || !IsUtf8(item.Scalar())) Reject("{} must list names", what);
    names.push_back(item.Scalar());
  }
  return names;
}

bool SwitchIn(const YAML::Node& value, const std::string& what) {
  bool on = false;
  if (!YAML::convert<bool>::decode(value, on)) Reject("{} must be true or false", what);
  return on;
}

void SetRule(Policy& policy, const std::string& key, const YAML::Node& value,
             const std::string& what) {
  const std::string text = value.IsScalar() ? value.Scalar() : "";
  const Choices<std::function<void()>> rules(
      "", {{"analysts", [&] { policy.analysts = NamesIn(value, what); }},
           {"columns", [&] { policy.columns = NamesIn(value, what); }},
           {"min_rows", [&] { policy.min_rows = ParseCount(what, text); }},
           {"min_level_rows", [&] { policy.min_level_rows = ParseCount(what, text); }},
           {"min_pair_rows", [&] { policy.min_pair_rows = ParseCount(what, text); }},
           {"min_difference_rows", [&] { policy.min_difference_rows = ParseCount(what, text); }},
           {"max_coefficients_per_row",
            [&] { policy.max_coefficients_per_row = ParseAmount(what, text); }},
           {"min_sites", [&] { policy.min_sites = ParseCount(what, text); }},
           {"require_masked", [&] { policy.require_masked = SwitchIn(value, what); }},
           {"require_approval", [&] { policy.require_approval = SwitchIn(value, what); }},
           {"allow_live", [&] { policy.allow_live = SwitchIn(value, what); }},
           {"format_version", [&] {
              if (ParseCount(what, text) > 1) Reject("{} is that of a later release", what);
            }}});
  const auto set = rules.Find(key);
  if (!set)
    Reject("{} is not a rule; the rules are {}{}", what, Join(rules.Names()),
           Suggestion(key, rules.Names()));
  (*set)();
}

}  // namespace

Policy ReadPolicy(const std::string& path, const std::string& site) {
  Policy policy;
  policy.site = site;
  if (path.empty()) return policy;
  policy.allow_live = false;
  const std::string text = ReadFile(path);
  try {
    const std::vector<YAML::Node> documents = YAML::LoadAll(text);
    // An editor may leave the file empty for a moment, which must not lift the rules.
    if (documents.size() != 1 || !documents[0].IsMap())
      Reject("expected one list of rules as name: value, or {{}} for none");
    absl::flat_hash_set<std::string> keys;
    for (const auto& rule : documents[0]) {
      const std::string what =
          fmt::format("line {}: {}", rule.first.Mark().line + 1, rule.first.Scalar());
      if (!keys.insert(rule.first.Scalar()).second) Reject("{} is given twice", what);
      SetRule(policy, rule.first.Scalar(), rule.second, what);
    }
  } catch (const std::runtime_error& error) {
    Reject("{}: {}", path, error.what());
  }
  return policy;
}

}  // namespace esdacd
