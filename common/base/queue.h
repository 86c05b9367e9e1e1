// First in, first out, for queues that are many and mostly short. A std::deque takes 600 bytes for
// each, and walks through them all even if it never holds more than one item.
#pragma once

#include <absl/container/inlined_vector.h>

namespace esdacd {

template <typename T>
class Queue {
 public:
  size_t size() const { return items_.size() - first_; }
  bool empty() const { return items_.empty(); }
  const T& operator[](size_t i) const { return items_[first_ + i]; }
  void Push(T item) { items_.push_back(std::move(item)); }
  void PushFirst(T item) { items_.insert(items_.begin() + first_, std::move(item)); }
  T Pop() {
    T item = std::move(items_[first_++]);
    if (first_ >= size()) {
      items_.erase(items_.begin(), items_.begin() + first_);
      first_ = 0;
    }
    return item;
  }

 private:
  absl::InlinedVector<T, 1> items_;
  size_t first_ = 0;
};

}  // namespace esdacd
