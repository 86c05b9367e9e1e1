// Tells columns that name or date their rows, and whose values must not leave a site.
#pragma once

#include "common/read/table.h"

namespace esdacd {

bool HoldsDates(const TableColumn& column);
bool HoldsDecoratedNumbers(const TableColumn& column);
bool IsNamedLikeIdentifier(const std::string& name);
// Those, and names such as patient or mrn, which may also be those of categories.
bool MayNamePersons(const std::string& name);
// A name like id over whole numbers that all differ, which would be fitted as if they were
// measured.
bool IsNumericIdentifier(const Table& table, int position);
// Whatever the name: whole numbers that all differ, and either rise or are too close for chance.
bool LooksLikeRowNumbers(const Table& table, int position);

// Ranges such as 20-24, <1 or 85+.
bool HoldsBands(const TableColumn& column);
// Long texts, most of which only one row has.
bool HoldsProse(const TableColumn& column);
// Whether its name and values say that each row counts several people.
bool HoldsHeadCounts(const Table& table, int position);
// Several words, of which the first and the last have capitals.
bool HoldsFullNames(const TableColumn& column);

// How many different values some rows have.
struct Variety {
  // Takes in a value that so many rows have.
  void Add(uint64_t count) {
    ++values;
    rows += count;
  }
  bool NearlyAllDiffer() const;
  // Too few rows share a value for a category.
  bool IsTooThin() const;
  // Whether the values tell persons apart. A name such as `patient` says so even if they repeat.
  bool Identifies(const std::string& column) const;
  bool CouldBeGroups() const;

  uint64_t values = 0;
  uint64_t rows = 0;
  bool fractions = false;
};
Variety VarietyOfTexts(const TableColumn& column);

enum class LevelVerdict : uint8_t { kCategory, kSuspect, kUnfit };
// On the distinct values that `rows` rows of a column have.
LevelVerdict ClassifyLevels(const TableColumn& column, const std::vector<std::string>& levels,
                            size_t rows);

}  // namespace esdacd
