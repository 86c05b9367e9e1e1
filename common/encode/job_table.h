// A site's table as a job sees it: the rows of --where, and a column for each variable of the
// formula.
//
// Past this point, nothing needs to know whether a column was read or worked out.
#pragma once

#include "common/formula/formula.h"
#include "common/job/spec.h"
#include "common/read/table.h"
#include "esdacd/v1/peer.pb.h"

namespace esdacd {

struct JobTable {
  // Whether a column is none of the seven below.
  bool IsFeature(const std::string& name) const;

  Table table;
  // The names of the columns that are not features. Empty where the job has none.
  std::string target;
  std::string weights;
  std::string offset;
  std::string time;
  std::string entry;
  std::string strata;
  std::string clusters;
  // For describe, the column that --by makes.
  std::string groups;
  // Columns to leave out, columns that are categories whatever they hold, and columns that a
  // formula asks for by name.
  std::vector<std::string> dropped;
  std::vector<std::string> declared;
  std::vector<std::string> named;
  // The names in --drop, or after a formula's minus, that this site has.
  std::vector<std::string> drops_found;
  // The columns that a formula's dot stands for.
  std::vector<std::string> dot;
  std::vector<std::string> file_columns;
  // The columns of the file that the job uses, and how this site codes them.
  std::vector<std::string> sources;
  v1::Profile profile;
  // Those that a condition compares only with texts which no row here has, and with such a text
  // that is much like a common one.
  std::vector<std::string> unmatched;
  std::vector<std::string> misspelt;
  // Where a column may not be taken as its user expects.
  std::vector<std::string> warnings;
  // Whether the target is the share of successes in a cbind().
  bool proportions = false;
  // Of the file's rows, before --where and by it.
  uint64_t file_rows = 0;
  uint64_t rows_excluded = 0;
  // For a look at a part of the table: the rows that count as unusable. Empty if none does.
  std::vector<bool> ignored;
};

// Null unless --weights is a calculation, and the name of none of the table's columns.
const Variable* CalculatedWeights(const Table& table, const Spec& spec);
// All that a job's formula works out for this table: the variables of its terms, with the dot
// spelled out, its offsets and its response; any weights that are calculated; and a description's
// groups.
std::vector<Variable> VariablesOf(const Table& table, const Spec& spec);
// Those, or without a formula each column that is not dropped. `categorical` covers --categorical.
std::vector<Variable> ModelVariables(const Table& table, const Spec& spec);
// What strata() and cluster() name, but for .site. Their values never leave a site.
std::vector<Variable> GroupingsOf(const Spec& spec);
// The columns after a formula's minus whose missing cells still leave rows out.
std::vector<std::string> RemovedColumns(const Table& table, const Spec& spec);
// The same for calculations.
std::vector<Variable> RemovedCalculations(const Table& table, const Spec& spec);
// The columns of the file that a job uses.
std::vector<std::string> SourceColumns(const Table& table, const Spec& spec);
// Whether each row meets --where. As in R, one for which it is missing does not.
std::vector<bool> SelectRows(const Table& table, const Spec& spec, const std::string& site);
// Rejects a job that does not suit the table. For the profile and the doubts, a text or code that
// fewer than `fewest` rows have is not there.
JobTable MakeJobTable(Table table, const Spec& spec, const std::string& site, uint64_t fewest = 0);
// To apply a model: with all rows, and without the target if the table lacks it.
JobTable MakeScoringTable(Table table, const Spec& spec, const v1::Encoding& encoding,
                          const std::string& site);

}  // namespace esdacd
