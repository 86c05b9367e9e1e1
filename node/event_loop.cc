#include "node/event_loop.h"

#include <cmath>

#include "common/base/clock.h"

namespace esdacd {
namespace {

gpr_timespec After(double seconds) {
  if (std::isinf(seconds) && seconds > 0) return gpr_inf_future(GPR_CLOCK_MONOTONIC);
  if (seconds <= 0) return gpr_inf_past(GPR_CLOCK_MONOTONIC);
  return gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC),
                      gpr_time_from_micros(static_cast<int64_t>(seconds * 1e6), GPR_TIMESPAN));
}

}  // namespace

EventLoop::~EventLoop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  standby_.join();
}

bool EventLoop::Poll(double deadline) {
  void* tag = nullptr;
  bool ok = false;
  if (queue_.AsyncNext(&tag, &ok, After(deadline - SteadyTime())) !=
      grpc::CompletionQueue::GOT_EVENT) {
    return false;
  }
  (*static_cast<Completion*>(tag))(ok);
  return true;
}

void EventLoop::Arm(bool armed) {
  const std::lock_guard lock(mutex_);
  if (std::exchange(armed_, armed) != armed) changed_.notify_one();
}

void EventLoop::StandBy() {
  // gRPC has one set of sockets for the process, and waiting on any queue serves them all. The
  // loop's own events stay on its queue until it is back.
  grpc::CompletionQueue empty;
  std::unique_lock lock(mutex_);
  while (!stopping_) {
    changed_.wait(lock, [this] { return armed_ || stopping_; });
    const uint64_t mark = work_marks_;
    changed_.wait_for(lock, Seconds(0.05), [this] { return stopping_; });
    lock.unlock();
    while (mark % 2 == 1 && work_marks_ == mark) {
      void* tag = nullptr;
      bool ok = false;
      empty.AsyncNext(&tag, &ok, After(0.01));
    }
    lock.lock();
  }
}

}  // namespace esdacd
