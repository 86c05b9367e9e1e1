// Whether a site has room for a study, as far as can be told before anything is made of its table.
#pragma once

#include "common/encode/layout.h"
#include "common/read/table.h"
#include "node/solver/solver.h"

namespace esdacd {

struct Room {
  Index Dimension() const { return layout.width() * Outputs(); }
  // Rejects a study that needs more than `limit` bytes, and names the greatest cause.
  void CheckMemory(const Solver& solver, bool closes, uint64_t limit) const;
  // Rejects one whose model could not be sent.
  void CheckResult() const;

  const Spec& spec;
  const Network& network;
  const v1::Agreement& agreement;
  const Layout& layout;
  const Table& table;

 private:
  Index Outputs() const;
};

}  // namespace esdacd
