#include "node/event_loop.h"

#include "common/base/clock.h"

namespace esdacd {
namespace {

constexpr auto kLongWork = std::chrono::milliseconds(50);

gpr_timespec After(absl::Duration wait) {
  if (wait == absl::InfiniteDuration()) return gpr_inf_future(GPR_CLOCK_MONOTONIC);
  if (wait <= absl::ZeroDuration()) return gpr_inf_past(GPR_CLOCK_MONOTONIC);
  return gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC),
                      gpr_time_from_micros(absl::ToInt64Microseconds(wait), GPR_TIMESPAN));
}

}  // namespace

EventLoop::~EventLoop() {
  {
    const Lock lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  standby_.join();
}

bool EventLoop::Poll(absl::Duration deadline) {
  void* tag = nullptr;
  bool ok = false;
  if (!postponed_.empty()) {
    std::tie(tag, ok) = postponed_.front();
    postponed_.pop_front();
  } else if (queue_.AsyncNext(&tag, &ok, After(deadline - SteadyTime())) !=
             grpc::CompletionQueue::GOT_EVENT) {
    return false;
  }
  (*static_cast<Completion*>(tag))(ok);
  return true;
}

void EventLoop::Glance() {
  void* tag = nullptr;
  bool ok = false;
  while (queue_.AsyncNext(&tag, &ok, After(absl::ZeroDuration())) ==
         grpc::CompletionQueue::GOT_EVENT) {
    if (urgent && urgent(tag)) {
      (*static_cast<Completion*>(tag))(ok);
    } else {
      postponed_.emplace_back(tag, ok);
    }
  }
}

void EventLoop::Arm(bool armed) {
  const Lock lock(mutex_);
  if (std::exchange(armed_, armed) != armed) changed_.notify_one();
}

std::optional<uint64_t> EventLoop::Watch() {
  Lock lock(mutex_);
  while (!armed_ && !stopping_) changed_.wait(lock);
  const uint64_t mark = work_marks_;
  changed_.wait_for(lock, kLongWork,
                    [this]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) { return stopping_; });
  return stopping_ ? std::nullopt : std::optional(mark);
}

void EventLoop::StandBy() {
  // gRPC has one set of sockets for the process, and waiting on any queue serves them all. The
  // loop's own events stay on its queue until it is back.
  grpc::CompletionQueue empty;
  while (const std::optional<uint64_t> mark = Watch()) {
    while (*mark % 2 == 1 && work_marks_ == *mark) {
      void* tag = nullptr;
      bool ok = false;
      empty.AsyncNext(&tag, &ok, After(absl::Milliseconds(10)));
    }
  }
}

}  // namespace esdacd
