// A program's way to its site's rows. Nothing gets past it that the site's policy forbids.
#pragma once

#include "common/encode/job_table.h"
#include "node/fit/site_host.h"

namespace esdacd {

struct OwnSite : SiteContext {
  // Runs `work`, and names the site in any error.
  template <typename Work>
  auto Try(Work work) const {
    try {
      return AtSite(name(), work);
    } catch (const Refusal&) {
      throw;
    } catch (const Error& error) {
      throw Discreet(error);
    }
  }

  JobTable LoadJobTable() const;
  v1::Census TakeCensus(const JobTable& input, const v1::Encoding& draft) const;
  v1::Tally Summarise() const;
  // Call before anything leaves. `rows` are those used, once that is known.
  void Release(const Table& table, std::optional<uint64_t> rows) const {
    host.OnRelease(table.path, table.file_digest, rows);
  }

 private:
  Table LoadTable() const;
  // Applies min_difference_rows. Call once all other rules have passed.
  void Remember(const JobTable& input, const std::vector<size_t>& rows) const;
  Error Discreet(const Error& error) const;
};

}  // namespace esdacd
