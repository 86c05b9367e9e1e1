// All that the solver core asks of the world. The daemon and the simulator each provide one.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "common/math/algebra.h"
#include "common/read/table.h"
#include "esdacd/v1/storage.pb.h"

namespace esdacd {

using FramePtr = std::shared_ptr<const v1::Frame>;

// No method may call back into the core.
class Host {
 public:
  virtual ~Host() = default;

  virtual Table LoadData() = 0;
  // In order, unless the link goes down.
  virtual void Transmit(int link, const FramePtr& frame) = 0;
  // A checkpoint may be lost; that costs only time.
  virtual void Save(const v1::Checkpoint& checkpoint) = 0;
  // Those that are intact, newest first.
  virtual std::vector<v1::Checkpoint> LoadCheckpoints() = 0;
  // Called once, before the neighbours are told.
  virtual void Finish(const v1::Outcome& outcome) = 0;
  // Called on the root only.
  virtual void Record(const v1::Sample& /*sample*/) {}

  // The rest lets a simulator keep time and measure errors.
  virtual void OnAgreed(const v1::Agreement& /*agreement*/) {}
  virtual void OnGradient() {}
  virtual void OnConsume(int /*link*/, const v1::Data& /*data*/) {}
  virtual void Observe(const Vector& /*estimate*/) {}
};

// A node's own settings for one job. None of them changes a result but the warm start.
struct Settings {
  uint64_t min_rows = 0;
  bool allow_newton = true;
  // Sent messages are kept, up to this size for all links together, to spare a rollback.
  // 0 is only for a world without faults.
  size_t retained_bytes = size_t{16} << 20;
  // If positive, a plain fit shows the host its estimate this often, and never checks for itself.
  uint64_t observe_rounds = 0;
  std::map<std::string, double> warm_start;
};

}  // namespace esdacd
