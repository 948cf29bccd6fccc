// An array between two pages that fault on any access.
#pragma once

#include <cstddef>
#include <new>

#include "support.hpp"

namespace fastgft::testing {

using detail::system::Access;

template <class T>
class Guarded {
 public:
  /// It touches the guard at its end, or else the one at its start.
  Guarded(std::size_t size, bool at_end)
      : page_(detail::system::page_bytes()),
        usable_(detail::divide_up(size * sizeof(T), page_) * page_),
        pages_(detail::system::map_pages(usable_ + (2 * page_))),
        size_(size),
        skipped_(at_end ? usable_ - (size * sizeof(T)) : 0) {
    if (!pages_) throw std::bad_alloc();
    protect(0, page_, Access::none);
    protect(page_ + usable_, page_, Access::none);
  }

  void allow(Access access) const { protect(page_, usable_, access); }

  [[nodiscard]] T* begin() const {
    return static_cast<T*>(pages_.get()) + ((page_ + skipped_) / sizeof(T));
  }
  [[nodiscard]] T* end() const { return begin() + size_; }

 private:
  void protect(std::size_t offset, std::size_t bytes, Access access) const {
    char* start = static_cast<char*>(pages_.get()) + offset;
    detail::ensure(
        detail::system::protect(start, bytes, access) == detail::system::Verdict::granted,
        "pages can be protected");
  }

  std::size_t page_;
  std::size_t usable_;
  detail::system::Pages pages_;
  std::size_t size_;
  std::size_t skipped_;
};

}  // namespace fastgft::testing
