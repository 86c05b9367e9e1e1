// What a site allows. docs/policy.md explains each rule.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/job/spec.h"

namespace esdacd {

struct Table;

struct Policy {
  // The methods throw a Refusal.
  [[noreturn]] void Refuse(std::string_view rule, std::string_view why) const;
  // The rules that need no data.
  void CheckJob(const Spec& spec, const v1::Plan& plan) const;
  // Those on the columns and conditions that a job uses.
  void CheckTable(const Table& table, const Spec& spec) const;
  void CheckColumns(const std::vector<std::string>& used) const;
  void CheckSitesWithRows(const Spec& spec, uint64_t sites) const;
  void CheckRowCount(uint64_t rows) const;
  // A column with no value at all passes.
  void CheckValueCount(std::string_view column, uint64_t values) const;
  [[noreturn]] void RefuseRare(std::string_view what) const;
  void CheckSize(uint64_t coefficients, uint64_t rows) const;
  // Whether a rule looks at the cells of the rows in use; and at those or the terms.
  bool ChecksCells() const { return min_level_rows > 1 || min_pair_rows > 1; }
  bool ChecksDesign() const { return ChecksCells() || max_coefficients_per_row; }
  bool HidesLines() const { return !own_files || min_level_rows > 1; }
  // What others may be told of a fault in the site's rows.
  std::string Discreet(std::string fault) const;

  std::string site;
  // The node's flags --own-files and --allow-identifiers.
  bool own_files = true;
  std::vector<std::string> allowed_identifiers;
  // Begins a refusal, where the rules are applied to a part of the job.
  std::string part;
  // Unset, any will do.
  std::optional<std::vector<std::string>> analysts;
  std::optional<std::vector<std::string>> columns;
  uint64_t min_rows = 0;
  uint64_t min_level_rows = 0;
  uint64_t min_pair_rows = 0;
  uint64_t min_difference_rows = 0;
  std::optional<double> max_coefficients_per_row;
  uint64_t min_sites = 0;
  bool require_masked = false;
  bool require_approval = false;
  bool allow_live = true;
};

// In words, what may leave a site for this job.
std::vector<std::string> KindsOfValues(const Spec& spec, bool shares_matrices);

}  // namespace esdacd
