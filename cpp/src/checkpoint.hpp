// Lets a caller stop long work, as Python does on Ctrl-C.
//
// Long loops call `checkpoint` now and then. That runs the poll of the thread's `Watch`, if it has
// one, and the poll stops the work by throwing.
#pragma once

#include <utility>

#include "tuning.hpp"

namespace fastgft::detail {

/// Until it is destroyed, it takes the place of any earlier watch on this thread.
class Watch {
 public:
  Watch() : earlier_(std::exchange(current, this)) {}
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  virtual ~Watch() { current = earlier_; }

  /// It must leave the floating-point mode and flags as they are.
  virtual void poll() = 0;

  static inline thread_local Watch* current = nullptr;

 private:
  Watch* earlier_;
};

inline void checkpoint() {
  if (Watch::current != nullptr) Watch::current->poll();
}

/// For loops whose steps are too short for a checkpoint each, such as a pass over a network.
class Pacer {
 public:
  /// A step that handles many slots counts as that many.
  void step(std::size_t count = 1) {
    steps_ += count;
    if (steps_ < kStepsBetweenCheckpoints) return;
    steps_ = 0;
    checkpoint();
  }

 private:
  std::size_t steps_ = 0;
};

/// For a loop whose `steps` take `cycles` in all. A short loop gets more steps than it has.
inline std::size_t steps_between_checkpoints(std::size_t steps, double cycles) {
  if (cycles <= kCyclesBetweenCheckpoints) return steps + 1;
  const double share = kCyclesBetweenCheckpoints / cycles;
  return 1 + static_cast<std::size_t>(static_cast<double>(steps) * share);
}

}  // namespace fastgft::detail
