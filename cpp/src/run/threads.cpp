#include "run/threads.hpp"

#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "support.hpp"

namespace fastgft::detail {
namespace {

constexpr std::size_t kMostThreads = 256;
// Helpers finish about when their caller does, so it spins for this long before it sleeps.
constexpr std::chrono::microseconds kLongestSpin{kLongestSpinMicroseconds};
// Between the checkpoints of a caller that waits for its helpers.
constexpr std::chrono::milliseconds kLongestSleep{10};

/// Read once. Not a static with an initializer, whose lock a forked child could inherit.
std::size_t cpus_within_quota() {
  static std::atomic<std::size_t> known{0};
  if (known == 0) known = system::cpu_quota().value_or(kMostThreads);
  return known;
}

std::size_t usable_cpus() {
  std::size_t cpus = std::max<std::size_t>(system::allowed_cpus(), 1);
  const long limit = std::strtol(system::environment("OMP_NUM_THREADS").c_str(), nullptr, 10);
  if (limit > 0) cpus = std::min(cpus, static_cast<std::size_t>(limit));
  return std::min(cpus, cpus_within_quota());
}

/// The caller always works too, and never waits for a helper that has not started. So a busy pool,
/// or one that cannot start threads, only costs speed.
class Pool {
 public:
  void run(std::size_t helpers, const std::function<void()>& body) {
    Job job{&body, system::float_state()};
    std::unique_lock lock(mutex_);
    grow_to(helpers);
    system::keep_off_this_cpu(threads_, placement_);
    invitations_.insert(invitations_.end(), helpers, &job);
    lock.unlock();
    for (std::size_t i = 0; i < helpers; ++i) invited_.notify_one();

    std::exception_ptr failure = job.attempt(body);

    lock.lock();
    invitations_.erase(std::remove(invitations_.begin(), invitations_.end(), &job),
                       invitations_.end());
    lock.unlock();
    const auto finished = [&] { return job.running == 0; };
    const auto deadline = std::chrono::steady_clock::now() + kLongestSpin;
    while (!finished() && std::chrono::steady_clock::now() < deadline) {
    }
    lock.lock();
    while (!finished_.wait_for(lock, kLongestSleep, finished)) {
      lock.unlock();
      if (!failure) failure = job.attempt(checkpoint);
      lock.lock();
    }
    lock.unlock();
    if (job.overflowed) system::set_overflow_flag(true);
    if (failure || job.failure) std::rethrow_exception(failure ? failure : job.failure);
  }

 private:
  struct Abandoned : std::exception {};  // Ends a helper's work once another thread has failed.

  struct Job {
    const std::function<void()>* body;
    system::FloatState float_state;  // The caller's.
    std::atomic<std::size_t> running{0};
    std::atomic<bool> failed{false};
    std::exception_ptr failure = nullptr;  // A helper's.
    bool overflowed = false;

    std::exception_ptr attempt(const std::function<void()>& work) {
      try {
        work();
      } catch (const Abandoned&) {
        return nullptr;
      } catch (...) {
        failed = true;
        return std::current_exception();
      }
      return nullptr;
    }
  };

  class HelperWatch final : Watch {
   public:
    explicit HelperWatch(const Job& job) : job_(job) {}

   private:
    void poll() override {
      if (job_.failed) throw Abandoned();
    }

    const Job& job_;
  };

  void grow_to(std::size_t threads) {
    try {
      while (threads_.size() < threads) threads_.emplace_back([this] { serve(); });
    } catch (const std::system_error&) {
      return;
    }
  }

  // An idle helper sleeps at once: one that spins or yields loses its turn beside busy threads.
  [[noreturn]] void serve() {
    for (;;) {
      std::unique_lock lock(mutex_);
      invited_.wait(lock, [&] { return !invitations_.empty(); });
      Job& job = *invitations_.back();
      invitations_.pop_back();
      ++job.running;
      lock.unlock();
      system::set_float_state(job.float_state);
      system::set_overflow_flag(false);
      const HelperWatch watch(job);
      std::exception_ptr failure = job.attempt(*job.body);
      lock.lock();
      job.overflowed |= system::overflow_flag();
      if (failure) job.failure = std::move(failure);
      --job.running;
      finished_.notify_all();
    }
  }

  std::mutex mutex_;
  std::condition_variable invited_;
  std::condition_variable finished_;
  std::vector<Job*> invitations_;

  std::vector<std::thread> threads_;
  system::Placement placement_;
};

// Never destroyed, because its threads outlive main. A forked child has none of those threads and
// may have inherited a held lock, so it abandons the pool and starts another.
std::atomic<Pool*> shared_pool{nullptr};
[[maybe_unused]] const bool kHearsForks = system::call_after_forks([] {
  shared_pool = nullptr;
  ++process_generation;
});

}  // namespace

WorkQueue::Run WorkQueue::take_share() {
  std::size_t begin = *taken_;
  std::size_t end = 0;
  do {
    // Runs shrink towards the end, so that the threads finish together.
    end = begin + divide_up(items_ - begin, 2 * threads_);
  } while (begin != end && !taken_->compare_exchange_weak(begin, end));
  return {begin, end};
}

std::size_t thread_count(unsigned workers, std::size_t items, double cycles) {
  const std::size_t most = std::clamp<std::size_t>(items, 1, kMostThreads);
  if (workers > 0) return std::min<std::size_t>(workers, most);
  const auto busy =
      static_cast<std::size_t>(std::min(cycles / kCyclesPerThread, static_cast<double>(most)));
  return busy < 2 ? 1 : std::min(busy, usable_cpus());
}

void run_on_threads(std::size_t threads, const std::function<void()>& body) {
  Pool* pool = shared_pool;
  if (pool == nullptr) {
    auto fresh = std::make_unique<Pool>();
    if (shared_pool.compare_exchange_strong(pool, fresh.get())) pool = fresh.release();
  }
  pool->run(threads - 1, body);
}

}  // namespace fastgft::detail
