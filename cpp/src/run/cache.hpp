// Values that are built on first use. Threads that race may each build one, and none waits for it.
#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "run/threads.hpp"
#include "support.hpp"

namespace fastgft::detail {

/// Keeps its values for good, and takes no lock.
template <class Key, class Value>
class Cache {
 public:
  Cache() = default;
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  ~Cache() {
    for (const Entry* entry = first_; entry != nullptr;) delete std::exchange(entry, entry->next);
  }

  [[nodiscard]] std::size_t size() const { return size_; }

  /// Null if it has none.
  [[nodiscard]] Value* find(const Key& key) const {
    Entry* entry = find(first_, key);
    return entry == nullptr ? nullptr : &entry->value;
  }

  /// Returns the value of another thread instead, if that added the key first.
  template <class Build>
  [[gnu::noinline]] Value& add(const Key& key, Build build) {
    std::unique_ptr<Entry> entry(new Entry{key, build(), nullptr});
    while (!first_.compare_exchange_strong(entry->next, entry.get())) {
      if (Entry* found = find(entry->next, key)) return found->value;
    }
    ++size_;
    return entry.release()->value;
  }

 private:
  struct Entry {
    Key key;
    Value value;
    Entry* next;
  };

  static Entry* find(Entry* entry, const Key& key) {
    while (entry != nullptr && !(entry->key == key)) entry = entry->next;
    return entry;
  }

  std::atomic<Entry*> first_{nullptr};
  std::atomic<std::size_t> size_{0};
};

/// Keeps the values that were used last: two, and more up to a count and a sum of their `bytes()`.
template <class Value>
class RecentCache {
 public:
  using Shared = std::shared_ptr<const Value>;

  template <class Fits>
  Shared find(Fits fits) {
    const std::scoped_lock guard(*this);
    for (auto value = values_.begin(); value != values_.end(); ++value) {
      if (!fits(**value)) continue;
      std::rotate(values_.begin(), value, value + 1);
      return values_.front();
    }
    return nullptr;
  }

  void add(const Shared& value) {
    std::vector<Shared> kept{value};  // It ends up with the old list, to free it without the lock.
    const std::scoped_lock guard(*this);
    std::size_t bytes = value->bytes();
    for (const Shared& older : values_) {
      bytes += older->bytes();
      if (kept.size() < 2 || (kept.size() < kMostRecentBuilds && bytes <= kMostRecentBytes))
        kept.push_back(older);
    }
    values_.swap(kept);
  }

  /// A holder from before a fork will never let go, and may have left the list half written.
  void lock() {
    const unsigned own = process_generation;
    for (unsigned holder = 0; (holder = holder_.exchange(own)) != 0; std::this_thread::yield()) {
      if (holder == own) continue;
      new (&values_) std::vector<Shared>();
      return;
    }
  }
  void unlock() { holder_.store(0, std::memory_order_release); }

 private:
  std::atomic<unsigned> holder_{0};
  std::vector<Shared> values_;  // The latest first.
};

/// Keeps one large buffer from call to call, since the system would clear each new one. It takes no
/// lock.
template <class T>
class Spare {
 public:
  struct Buffer {
    std::size_t size;
    AlignedBuffer<T> memory;
  };
  struct Return {
    Spare* spare;
    void operator()(Buffer* buffer) const {
      const std::size_t bytes = buffer->size * sizeof(T);
      delete (kHugePageBytes <= bytes && bytes <= kMostSpareBytes ? spare->kept_.exchange(buffer)
                                                                  : buffer);
    }
  };
  using Loan = std::unique_ptr<Buffer, Return>;

  Spare() = default;
  Spare(const Spare&) = delete;
  Spare& operator=(const Spare&) = delete;
  ~Spare() { delete kept_.load(); }

  /// Uninitialized, and of at least that size.
  Loan borrow(std::size_t size) {
    std::unique_ptr<Buffer> buffer(kept_.exchange(nullptr));
    if (!buffer || buffer->size < size) {
      buffer.reset();
      buffer = std::make_unique<Buffer>(Buffer{size, AlignedBuffer<T>(size)});
    }
    return {buffer.release(), {this}};
  }

 private:
  std::atomic<Buffer*> kept_{nullptr};
};

}  // namespace fastgft::detail
