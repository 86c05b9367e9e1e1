// What ReadStat does not know of SAS's files. Each function edits the bytes into what it reads
// well.
#pragma once

#include <cstdint>
#include <set>
#include <string>

namespace esdacd {

struct DeletedRows {
  // Those that ReadStat still gives, counted from 1.
  std::set<uint64_t> given;
  uint64_t all = 0;
};

// SAS keeps a deleted row in a .sas7bdat, and marks it.
DeletedRows FindDeletedRows(std::string& bytes);
// Takes the formats that have no label off a catalogue's index.
void HideEmptyFormats(std::string& catalogue);
// Leaves one table of a transport file: the first, if `name` is empty. Returns its name if there
// were several.
std::string KeepOneTable(std::string& transport, const std::string& name);
// Rejects such a table if what follows its whole rows shows that it is cut short.
void CheckTransportEnd(const std::string& transport, uint64_t rows, uint64_t row_bytes);

}  // namespace esdacd
