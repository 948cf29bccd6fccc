// With glibc or musl.
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>

#include <algorithm>

#include "system/control_groups.hpp"
#include "system/posix.hpp"

namespace fastgft::detail::system {

bool may_run_unsigned_code() { return true; }

void ask_for_huge_pages(void* start, std::size_t bytes) {
  const std::size_t page = page_bytes();
  if (std::align(page, page, start, bytes) != nullptr)
    madvise(start, bytes / page * page, MADV_HUGEPAGE);
}

std::optional<std::uint64_t> memory_limit() {
  const auto own = posix_memory_limit();
  const auto shared = memory_of_control_groups();
  if (own && shared) return std::min(own, shared);
  return own ? own : shared;
}

std::size_t allowed_cpus() {
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
  return std::thread::hardware_concurrency();
}

std::optional<std::size_t> cpu_quota() { return cpus_of_control_groups(); }

// When no CPU is idle, as while a BLAS spins between its calls, Linux wakes a helper on the CPU of
// its caller, where it adds nothing.
void keep_off_this_cpu(std::vector<std::thread>& helpers, Placement& placement) {
  cpu_set_t wanted;
  const int cpu = sched_getcpu();
  if (cpu < 0 || sched_getaffinity(0, sizeof wanted, &wanted) != 0) return;
  if (CPU_COUNT(&wanted) > 1) CPU_CLR(cpu, &wanted);
  const auto* mask = reinterpret_cast<const std::uint8_t*>(&wanted);
  if (!std::equal(mask, mask + sizeof wanted, placement.mask.begin(), placement.mask.end())) {
    placement = {{mask, mask + sizeof wanted}, 0};
  }
  for (; placement.moved < helpers.size(); ++placement.moved) {
    pthread_setaffinity_np(helpers[placement.moved].native_handle(), sizeof wanted, &wanted);
  }
}

}  // namespace fastgft::detail::system
