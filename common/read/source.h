// Where a site's rows come from: a file, a share of a file, or a generator.
#pragma once

#include <filesystem>
#include <functional>
#include <string>

#include "common/read/options.h"
#include "common/read/synthetic.h"
#include "common/read/table_builder.h"

namespace esdacd {

struct Source {
  std::string path = "synthetic:regression";
  v1::ReadOptions options;
  // The site holds share number `share` of `shares`.
  int share = 0;
  int shares = 1;
  Cut split = Cut::kRandom;
  // Whether `path` is the address of a function, which the site offers in place of rows.
  bool is_function = false;
};

// What a job takes of a source.
struct Dealing {
  uint64_t seed = 0;
  int site = 0;
  int sites = 1;
  // The position of the column that Cut::kByTarget sorts by.
  std::function<int(const Table&)> target;
  // Its filter of rows is not used.
  Wanted wanted;
};

// SAS keeps value labels in a file of their own. Empty if there is none beside `data`.
std::string ReadCatalogue(std::filesystem::path data);
// Whether a row, by its number from 0, is in the site's share under Cut::kRandom.
bool InRandomShare(const Source& source, uint64_t seed, size_t row);
// Rejects a source that cannot be read, without reading it.
void CheckSource(const Source& source);
Table LoadTable(const Source& source, const Dealing& dealing = {});

}  // namespace esdacd
