// Lets whoever runs a long computation end it early.
#pragma once

#include <functional>
#include <utility>

namespace esdacd {

// For a loop whose every row is quick.
inline constexpr int kRowsPerPoint = 1024;

// While one lives, its thread calls `check` at each point where work may be given up. It ends the
// work by throwing.
class Interruption {
 public:
  explicit Interruption(std::function<void()> check)
      : check_(std::move(check)), outer_(std::exchange(current_, this)) {}
  Interruption(const Interruption&) = delete;
  ~Interruption() { current_ = outer_; }

  // Costs about as much as reading a clock.
  static void Point() {
    if (current_ != nullptr) current_->check_();
  }

 private:
  static inline thread_local const Interruption* current_ = nullptr;
  std::function<void()> check_;
  const Interruption* outer_;
};

}  // namespace esdacd
