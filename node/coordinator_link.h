// A node's stream to the coordinator: orders in, reports out. Jobs do not depend on it.
#pragma once

#include "common/base/clock.h"
#include "esdacd/v1/coordinator.pb.h"
#include "node/backoff.h"
#include "node/options.h"
#include "node/stream.h"

namespace esdacd {

class CoordinatorLink {
 public:
  CoordinatorLink(EventLoop& loop, const NodeOptions& options, v1::NodeInfo self,
                  std::function<void(const v1::Order&)> on_order);
  ~CoordinatorLink();

  // Dials if that is due. Throws if another node keeps holding this one's name.
  void Tick(absl::Duration now);
  bool attached() const { return attached_; }
  // Whether the last attempt found another node attached under this name.
  bool name_taken() const { return name_refusals_ > 0; }
  // Whether the first attempt to attach has neither succeeded nor failed yet.
  bool first_attempt() const { return !attached_ && next_dial_ == absl::ZeroDuration(); }
  // Whether a routine report would go out at once. If not it is skipped, so that a slow
  // coordinator costs no memory.
  bool ready() const { return attached_ && stream_->queued() == 0; }
  void Send(v1::Report report);
  void DropIfRevoked();

 private:
  void ReportRenewal();
  void OnLost(const std::string& why);

  EventLoop& loop_;
  const NodeOptions& options_;
  v1::NodeInfo self_;
  std::function<void(const v1::Order&)> on_order_;
  std::shared_ptr<Stream<v1::Order, v1::Report>> stream_;
  bool attached_ = false;
  absl::Duration next_dial_;
  Backoff backoff_;
  std::string last_error_;
  int name_refusals_ = 0;
  int attempts_allowed_ = 1;
};

}  // namespace esdacd
