// It has no affinity and no quotas. This file needs only POSIX, so other systems take it too.
#include <sys/mman.h>

#include "system/posix.hpp"

namespace fastgft::detail::system {

// The hardened runtime kills an application for running unsigned code, unless it is entitled to.
// Then it also refuses pages that are both writable and executable, which is harmless to ask for.
// MAP_JIT is no way out: a forked child would lose such pages.
bool may_run_unsigned_code() {
  // NOLINTNEXTLINE(*.MmapWriteExec): the page is never used.
  void* page = mmap(nullptr, page_bytes(), PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANON, -1, 0);
  if (page == MAP_FAILED) return false;
  munmap(page, page_bytes());
  return true;
}

void ask_for_huge_pages(void* /*start*/, std::size_t /*bytes*/) {}

std::optional<std::uint64_t> memory_limit() { return posix_memory_limit(); }

std::size_t allowed_cpus() { return std::thread::hardware_concurrency(); }

std::optional<std::size_t> cpu_quota() { return std::nullopt; }

void keep_off_this_cpu(std::vector<std::thread>& /*helpers*/, Placement& /*placement*/) {}

}  // namespace fastgft::detail::system
