#include "system/posix.hpp"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>

namespace fastgft::detail::system {

std::size_t page_bytes() { return static_cast<std::size_t>(sysconf(_SC_PAGESIZE)); }

void Unmap::operator()(void* pages) const { munmap(pages, bytes); }

Pages map_pages(std::size_t bytes) {
  void* start = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  return {start == MAP_FAILED ? nullptr : start, Unmap{bytes}};
}

Verdict protect(void* start, std::size_t bytes, Access access) {
  constexpr int kFlags[]{PROT_NONE, PROT_READ, PROT_READ | PROT_WRITE, PROT_READ | PROT_EXEC};
  if (mprotect(start, bytes, kFlags[static_cast<std::size_t>(access)]) == 0)
    return Verdict::granted;
  return errno == ENOMEM ? Verdict::no_memory : Verdict::denied;
}

std::optional<std::uint64_t> posix_memory_limit() {
  const long pages = sysconf(_SC_PHYS_PAGES);
  if (pages <= 0) return std::nullopt;
  const std::uint64_t installed = static_cast<std::uint64_t>(pages) * page_bytes();
  rlimit addresses{};
  if (getrlimit(RLIMIT_AS, &addresses) != 0) return installed;
  return std::min<std::uint64_t>(installed, addresses.rlim_cur);
}

std::string environment(const char* name) {
  const char* text = std::getenv(name);
  return text == nullptr ? "" : text;
}

std::uint64_t process_id() { return static_cast<std::uint64_t>(getpid()); }

bool call_after_forks(void (*handler)()) noexcept {
  return pthread_atfork(nullptr, nullptr, handler) == 0;
}

}  // namespace fastgft::detail::system
