// Holds an absl::Mutex for a scope.
#pragma once

#include <absl/synchronization/mutex.h>

#include <condition_variable>

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

namespace esdacd {

// absl::CondVar times its waits by the clock that can be set, so a correction would stall them.
using Signal = std::condition_variable_any;

// Unlike absl::MutexLock, a Signal can wait on it, and ThreadSanitizer sees it although Debian's
// Abseil is not instrumented.
class ABSL_SCOPED_LOCKABLE Lock {
 public:
  explicit Lock(absl::Mutex& mutex) ABSL_EXCLUSIVE_LOCK_FUNCTION(mutex) : mutex_(mutex) { lock(); }
  Lock(const Lock&) = delete;
  ~Lock() ABSL_UNLOCK_FUNCTION() { unlock(); }

  // For Signal only.
  void lock() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    mutex_.Lock();
#ifdef __SANITIZE_THREAD__
    __tsan_acquire(&mutex_);
#endif
  }
  void unlock() ABSL_NO_THREAD_SAFETY_ANALYSIS {
#ifdef __SANITIZE_THREAD__
    __tsan_release(&mutex_);
#endif
    mutex_.Unlock();
  }

 private:
  absl::Mutex& mutex_;
};

}  // namespace esdacd
