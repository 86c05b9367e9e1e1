// Parts a live file's sound rows from its bad ones, which must not stop the job.
#pragma once

#include "common/encode/job_table.h"
#include "common/read/live/feed.h"

namespace esdacd {

struct BadRows {
  // Ascending.
  std::vector<uint64_t> lines;
  // What is wrong with one of the last.
  std::string fault;
};

// Gets a table whose new rows begin at `first_line`. Those before are some that it has had already,
// from which the columns' types show. If it throws an Error, it must have kept nothing.
using TakeRows = std::function<void(Table table, uint64_t first_line)>;

// Hands `rows` to `take` in order, but for those at which it throws. `sound` are earlier ones that
// have passed. Throws for a fault that is not any row's.
BadRows Sieve(const Feed& feed, std::vector<size_t> rows, const std::vector<size_t>& sound,
              const TakeRows& take);
// For a job's opening: all the site's rows, but for a few bad ones. Throws if many are.
Table SoundRows(const Feed& feed, const Spec& spec, const std::string& site);

}  // namespace esdacd
