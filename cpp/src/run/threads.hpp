// Shares a range of independent items between the caller and a pool of threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <functional>
#include <utility>

#include "checkpoint.hpp"

namespace fastgft::detail {

/// Counts from 1, and is one higher in a forked child.
inline std::atomic<unsigned> process_generation{1};

/// One thread's access to the items. Each goes to one thread, in runs that end at checkpoints.
class WorkQueue {
 public:
  struct Run {
    std::size_t begin;
    std::size_t end;
  };

  /// The threads share the count of the items that are `taken`. A thread alone needs none.
  WorkQueue(std::size_t items, double cycles, std::size_t threads, std::atomic<std::size_t>* taken)
      : items_(items),
        longest_run_(steps_between_checkpoints(items, cycles)),
        threads_(threads),
        taken_(taken),
        own_{0, threads == 1 ? items : 0} {}

  template <class Body>
  void for_each(Body body) {
    for (Run run = take(); run.begin < run.end; run = take()) {
      for (std::size_t item = run.begin; item < run.end; ++item) body(item);
    }
  }

  /// An empty run means that no item is left.
  Run take() {
    if (longest_run_ <= items_) checkpoint();
    if (threads_ > 1 && own_.begin == own_.end) own_ = take_share();
    const std::size_t end = std::min(own_.end, own_.begin + longest_run_);
    return {std::exchange(own_.begin, end), end};
  }

 private:
  Run take_share();

  std::size_t items_;
  std::size_t longest_run_;
  std::size_t threads_;
  std::atomic<std::size_t>* taken_;
  Run own_;  // What is left of this thread's share.
};

/// Up to `workers`, or for 0 as many threads as `cycles` of work can keep busy.
std::size_t thread_count(unsigned workers, std::size_t items, double cycles);

/// Calls `body` on this thread and on up to `threads - 1` others. An exception on one stops the
/// others at their next checkpoint, and is rethrown. They all compute in this thread's
/// floating-point mode, and an overflow on any of them raises this thread's flag.
void run_on_threads(std::size_t threads, const std::function<void()>& body);

/// `drain(queue)` runs once on each thread, and takes runs until none is left.
template <class Drain>
void share_work(std::size_t items, double cycles, unsigned workers, Drain drain) {
  const std::size_t threads = items < 2 ? 1 : thread_count(workers, items, cycles);
  std::atomic<std::size_t> taken{0};
  const auto work = [&] {
    WorkQueue queue(items, cycles, threads, &taken);
    drain(queue);
  };
  if (threads == 1) {
    work();
  } else {
    run_on_threads(threads, work);
  }
}

}  // namespace fastgft::detail
