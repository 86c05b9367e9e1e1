// What a site allows. docs/policy.md explains each rule.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/job/spec.h"

namespace esdacd {

struct Policy {
  // The methods throw a Refusal.
  [[noreturn]] void Refuse(std::string_view rule, std::string_view why) const;
  // The rules that need no data.
  void CheckJob(const Spec& spec, const v1::Plan& plan) const;
  void CheckColumns(const std::vector<std::string>& used) const;
  void CheckSitesWithRows(const Spec& spec, uint64_t sites) const;
  void CheckRowCount(uint64_t rows) const;
  // A column with no value at all passes.
  void CheckValueCount(std::string_view column, uint64_t values) const;
  [[noreturn]] void RefuseRare(std::string_view what) const;
  void CheckSize(uint64_t coefficients, uint64_t rows) const;

  std::string site;
  // Begins a refusal, where the rules are applied to a part of the job.
  std::string part;
  // Unset, any will do.
  std::optional<std::vector<std::string>> analysts;
  std::optional<std::vector<std::string>> columns;
  uint64_t min_rows = 0;
  uint64_t min_level_rows = 0;
  std::optional<double> max_coefficients_per_row;
  uint64_t min_sites = 0;
  bool require_masked = false;
  bool require_approval = false;
};

// In words, what may leave a site for this job.
std::vector<std::string> KindsOfValues(const Spec& spec, bool shares_matrices);

}  // namespace esdacd
