// Assertions, rounding and aligned memory.
#pragma once

#include <memory>
#include <stdexcept>
#include <string>

#include "kernels/interface.hpp"
#include "system/system.hpp"

namespace fastgft::detail {

[[noreturn, gnu::cold, gnu::noinline]] inline void fail(const std::string& invariant) {
  throw std::logic_error("internal error in fastgft; expected that " + invariant);
}

/// An assertion that stays on in a release, so it belongs outside the inner loops.
inline void ensure(bool holds, const char* invariant) {
  if (!holds) fail(invariant);
}

constexpr std::size_t divide_up(std::size_t a, std::size_t b) { return (a + b - 1) / b; }

/// Uninitialized, from the start of a cache line. Padding is faster than an aligned allocation.
template <class T>
class AlignedBuffer {
 public:
  AlignedBuffer() = default;
  explicit AlignedBuffer(std::size_t size) : storage_(new T[size + kPadding]) {
    void* start = storage_.get();
    std::size_t space = (size + kPadding) * sizeof(T);
    data_ = static_cast<T*>(std::align(kCacheLine, size * sizeof(T), start, space));
    if (size * sizeof(T) >= kHugePageBytes) system::ask_for_huge_pages(data_, size * sizeof(T));
  }

  [[nodiscard]] T* data() const { return data_; }

 private:
  static constexpr std::size_t kPadding = kCacheLine / sizeof(T);
  std::unique_ptr<T[]> storage_;
  T* data_ = nullptr;
};

/// The working memory of one thread. An allocation would be a tenth of a small call.
template <class T>
class Scratch {
 public:
  // NOLINTNEXTLINE(*-member-init): clearing would cost more still.
  explicit Scratch(std::size_t size) {
    if (size > std::size(local_)) allocated_ = AlignedBuffer<T>(size);
  }

  [[nodiscard]] T* data() { return allocated_.data() != nullptr ? allocated_.data() : local_; }

 private:
  alignas(kCacheLine) T local_[kStackScratchBytes / sizeof(T)];
  AlignedBuffer<T> allocated_;
};

}  // namespace fastgft::detail
