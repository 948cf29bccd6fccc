// Windows 10 or later. A container's limits are those of a job object.
#ifndef NOMINMAX
#define NOMINMAX
#endif
#define WIN32_LEAN_AND_MEAN
#include <windows.h>

#include <algorithm>
#include <bitset>

#include "system/system.hpp"

namespace fastgft::detail::system {
namespace {

/// Of the job that this process is in; all zeros if there is none.
template <class Limits>
Limits job_limits(JOBOBJECTINFOCLASS kind) {
  Limits limits{};
  if (QueryInformationJobObject(nullptr, kind, &limits, sizeof limits, nullptr) == 0) return {};
  return limits;
}

std::size_t installed_cpus() { return GetActiveProcessorCount(ALL_PROCESSOR_GROUPS); }

}  // namespace

std::size_t page_bytes() {
  SYSTEM_INFO info;
  GetSystemInfo(&info);
  return info.dwPageSize;
}

void Unmap::operator()(void* pages) const { VirtualFree(pages, 0, MEM_RELEASE); }

Pages map_pages(std::size_t bytes) {
  return {VirtualAlloc(nullptr, bytes, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE), Unmap{bytes}};
}

Verdict protect(void* start, std::size_t bytes, Access access) {
  constexpr DWORD kFlags[]{PAGE_NOACCESS, PAGE_READONLY, PAGE_READWRITE, PAGE_EXECUTE_READ};
  DWORD earlier = 0;
  if (VirtualProtect(start, bytes, kFlags[static_cast<std::size_t>(access)], &earlier) == 0) {
    const DWORD error = GetLastError();
    const bool lacks = error == ERROR_NOT_ENOUGH_MEMORY || error == ERROR_COMMITMENT_LIMIT;
    return lacks ? Verdict::no_memory : Verdict::denied;
  }
  // This matters where an Arm CPU emulates x86-64.
  if (access == Access::execute) FlushInstructionCache(GetCurrentProcess(), start, bytes);
  return Verdict::granted;
}

bool may_run_unsigned_code() { return true; }

// Large pages need a privilege that few processes have.
void ask_for_huge_pages(void* /*start*/, std::size_t /*bytes*/) {}

std::optional<std::uint64_t> memory_limit() {
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  if (GlobalMemoryStatusEx(&status) == 0) return std::nullopt;
  std::uint64_t limit = status.ullTotalPhys;
  const auto job =
      job_limits<JOBOBJECT_EXTENDED_LIMIT_INFORMATION>(JobObjectExtendedLimitInformation);
  const DWORD flags = job.BasicLimitInformation.LimitFlags;
  if ((flags & JOB_OBJECT_LIMIT_JOB_MEMORY) != 0)
    limit = std::min<std::uint64_t>(limit, job.JobMemoryLimit);
  if ((flags & JOB_OBJECT_LIMIT_PROCESS_MEMORY) != 0)
    limit = std::min<std::uint64_t>(limit, job.ProcessMemoryLimit);
  return limit;
}

// A mask covers one group of up to 64 CPUs. It is empty if the process's threads are in several.
std::size_t allowed_cpus() {
  DWORD_PTR own = 0;
  DWORD_PTR all = 0;
  if (GetProcessAffinityMask(GetCurrentProcess(), &own, &all) == 0 || own == 0)
    return installed_cpus();
  return std::bitset<64>(own).count();
}

std::optional<std::size_t> cpu_quota() {
  constexpr std::size_t kWholeMachine = 10'000;
  constexpr DWORD kCapped =
      JOB_OBJECT_CPU_RATE_CONTROL_ENABLE | JOB_OBJECT_CPU_RATE_CONTROL_HARD_CAP;
  const auto job =
      job_limits<JOBOBJECT_CPU_RATE_CONTROL_INFORMATION>(JobObjectCpuRateControlInformation);
  if ((job.ControlFlags & kCapped) != kCapped || job.CpuRate == 0) return std::nullopt;
  return ((job.CpuRate * installed_cpus()) + kWholeMachine - 1) / kWholeMachine;
}

void keep_off_this_cpu(std::vector<std::thread>& /*helpers*/, Placement& /*placement*/) {}

// Not getenv: each C run-time library has a copy of the environment, and Python changes only its
// own.
std::string environment(const char* name) {
  std::string text;
  DWORD size = 0;  // With the final zero if the text did not fit, and else without.
  do {
    text.resize(size + 1);
    size = GetEnvironmentVariableA(name, text.data(), static_cast<DWORD>(text.size()));
  } while (size >= text.size());
  text.resize(size);
  return text;
}

std::uint64_t process_id() { return GetCurrentProcessId(); }

bool call_after_forks(void (* /*handler*/)()) noexcept { return false; }

}  // namespace fastgft::detail::system
