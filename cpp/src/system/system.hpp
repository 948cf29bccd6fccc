// All that the library asks of the operating system and of the CPU.
//
// The build takes linux.cpp or macos.cpp, each with posix.cpp, or else windows.cpp. No file outside
// this folder includes a header of the system.
#pragma once

#include <cfenv>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "system/compiler.hpp"

namespace fastgft::detail::system {

// Memory

enum class Access : std::uint8_t { none, read, write, execute };  // The last two may read as well.

enum class Verdict : std::uint8_t {
  granted,
  no_memory,  // Which may pass.
  denied,     // By a policy, which stays.
};

std::size_t page_bytes();

struct Unmap {
  std::size_t bytes;
  void operator()(void* pages) const;
};

using Pages = std::unique_ptr<void, Unmap>;

/// Writable and filled with zeros, or null.
Pages map_pages(std::size_t bytes);
/// For whole pages of one mapping.
Verdict protect(void* start, std::size_t bytes, Access access);
/// False where the system would grant `Access::execute`, and then end the process that uses it.
bool may_run_unsigned_code();

/// A hint for new memory, whose first use would otherwise take a fault for each small page.
void ask_for_huge_pages(void* start, std::size_t bytes);

/// In bytes: the machine's memory, or a lower limit of the process or of its container.
std::optional<std::uint64_t> memory_limit();

// CPUs

/// Each only if the system also saves its registers.
struct CpuFeatures {
  bool avx2;    // With FMA.
  bool avx512;  // F, DQ and VL.
};

CpuFeatures cpu_features();

/// Those on which this thread may run, or 0 if that is not known.
std::size_t allowed_cpus();
/// In whole CPUs, rounded up: a limit on the process's time, which no affinity mask shows.
std::optional<std::size_t> cpu_quota();

/// What `keep_off_this_cpu` has done so far, so that it need not do it again.
struct Placement {
  std::vector<std::uint8_t> mask;
  std::size_t moved = 0;
};

/// Gives the caller's other CPUs to its helpers, on a system that would wake them on the caller's.
void keep_off_this_cpu(std::vector<std::thread>& helpers, Placement& placement);

// Floating point. MinGW's fesetenv skips the register that x86-64 computes with, so on that CPU
// these do without the C library.

/// Of one thread: its rounding, whether it flushes to zero, and its flags.
#ifdef FASTGFT_X86_64
using FloatState = unsigned;
#else
using FloatState = std::fenv_t;
#endif

FloatState float_state();
void set_float_state(const FloatState& state);

bool overflow_flag();
void set_overflow_flag(bool raised);

// The process

/// Empty if it is not set.
std::string environment(const char* name);
std::uint64_t process_id();
/// `handler` runs in the child of each later fork. False if it will not, as where there are none.
bool call_after_forks(void (*handler)()) noexcept;

}  // namespace fastgft::detail::system
