// All that a fit asks of the site where it runs. The daemon and the simulator each provide one.
#pragma once

#include "common/policy/policy.h"
#include "node/protocol/program.h"
#include "node/solver/progress.h"

namespace esdacd {

class Feed;
class Oracle;
struct Table;

class SiteHost : public Observer {
 public:
  // A job asks for one of these two.
  virtual Table LoadData() = 0;
  virtual Oracle& OpenFunction() = 0;
  // For a live job on rows.
  virtual Feed& OpenFeed() { Fail("this host follows no file"); }
  // Values from this file or function are about to leave. It may throw, and then none do.
  virtual void OnRelease(const std::string& /*path*/, uint64_t /*digest*/,
                         std::optional<uint64_t> /*rows*/) {}
  // For min_difference_rows. The second returns once they are on the disk, or throws.
  virtual v1::UsedRows LoadUsedRows() { return {}; }
  virtual void SaveUsedRows(const v1::UsedRows& /*used*/) {}
  // An error in full, which others get only in part.
  virtual void OnWithheld(std::string_view /*message*/) {}
  // On the root, when the opening of a live job is over.
  virtual void OnOpened(const v1::Setup& /*setup*/) {}
  // Lets a simulator pool the rows.
  virtual void OnAgreed(const v1::Agreement& /*agreement*/) {}
};

// A node's own settings for one job.
struct Settings {
  Policy policy;
  // Known to no one else, and the same after a restart. Masks follow from it.
  std::string secret;
  uint64_t min_rows = 0;
  uint64_t max_memory = UINT64_MAX;
  bool allow_newton = true;
  // As in SolverOptions.
  uint64_t observe_rounds = 0;
  bool unchecked = false;
  NamedCoefficients warm_start;
};

// What a program works with. All of it outlives the program.
struct SiteContext {
  const std::string& name() const { return channel.name(); }

  Channel& channel;
  SiteHost& host;
  const Spec& spec;
  const Settings& settings;
};

}  // namespace esdacd
