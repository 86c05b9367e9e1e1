// The one thread on which a node's streams and solver run. A message goes from the socket to the
// solver and the answer back to the socket with no hand-off between threads.
#pragma once

#include <grpcpp/completion_queue.h>

#include <atomic>
#include <deque>
#include <functional>
#include <optional>
#include <thread>

#include "common/base/clock.h"
#include "common/base/lock.h"

namespace esdacd {

// What a tag on the loop's queue points to.
using Completion = std::function<void(bool ok)>;

class EventLoop {
 public:
  explicit EventLoop(grpc::CompletionQueue& queue) : queue_(queue) {}
  ~EventLoop();

  grpc::CompletionQueue& queue() { return queue_; }
  // Handles one event. False if none came by SteadyTime `deadline`, or the queue has shut down.
  bool Poll(absl::Duration deadline);
  // For the midst of work: handles the events whose tags are `urgent`, and keeps the rest for Poll.
  void Glance();
  std::function<bool(const void* tag)> urgent;
  bool working() const { return work_marks_ % 2 == 1; }
  // Brackets work that may take long, during which a second thread answers pings and health checks.
  void BeginWork() { ++work_marks_; }
  void EndWork() { ++work_marks_; }
  // That thread sleeps unless armed.
  void Arm(bool armed);
  // The queue may shut down only when no stream is left.
  void CountStream(int change) { open_streams_ += change; }
  int open_streams() const { return open_streams_; }

 private:
  // Once armed, returns what the count of marks was a while ago. Empty when stopping.
  std::optional<uint64_t> Watch();
  void StandBy();

  grpc::CompletionQueue& queue_;
  int open_streams_ = 0;
  std::deque<std::pair<void*, bool>> postponed_;
  // Odd during work.
  std::atomic<uint64_t> work_marks_ = 0;
  absl::Mutex mutex_;
  Signal changed_;
  bool armed_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread standby_{[this] { StandBy(); }};
};

}  // namespace esdacd
