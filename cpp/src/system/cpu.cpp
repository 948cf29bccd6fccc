// The features of the CPU, and its floating-point state.
#include "system/compiler.hpp"
#include "system/system.hpp"

#ifndef FASTGFT_X86_64

namespace fastgft::detail::system {

CpuFeatures cpu_features() { return {}; }

FloatState float_state() {
  FloatState state;
  std::fegetenv(&state);
  return state;
}

void set_float_state(const FloatState& state) { std::fesetenv(&state); }

bool overflow_flag() { return std::fetestexcept(FE_OVERFLOW) != 0; }

void set_overflow_flag(bool raised) {
  if (raised)
    std::feraiseexcept(FE_OVERFLOW);
  else
    std::feclearexcept(FE_OVERFLOW);
}

}  // namespace fastgft::detail::system

#else

#include <immintrin.h>
#ifdef _WIN32
#include <intrin.h>
#else
#include <cpuid.h>
#endif

#include <cstring>

namespace fastgft::detail::system {
namespace {

struct Leaf {
  unsigned eax, ebx, ecx, edx;
};

Leaf read_leaf(int number) {
  Leaf leaf{};
#ifdef _WIN32
  int words[4];
  __cpuidex(words, number, 0);
  std::memcpy(&leaf, words, sizeof leaf);
#else
  __cpuid_count(number, 0, leaf.eax, leaf.ebx, leaf.ecx, leaf.edx);
#endif
  return leaf;
}

[[gnu::target("xsave")]] std::uint64_t saved_registers() { return _xgetbv(0); }

constexpr bool has(std::uint64_t bits, std::uint64_t wanted) { return (bits & wanted) == wanted; }

// Leaf 1, in ecx.
constexpr unsigned kFma = 1U << 12U, kTellsSavedRegisters = 1U << 27U, kAvx = 1U << 28U;
// Leaf 7, in ebx.
constexpr unsigned kAvx2 = 1U << 5U;
constexpr unsigned kAvx512F = 1U << 16U, kAvx512Dq = 1U << 17U, kAvx512Vl = 1U << 31U;
// The saved registers: of 16 and 32 bytes; and the masks, those of 64 bytes and the upper sixteen.
constexpr unsigned kAvxRegisters = 0x06, kAvx512Registers = 0xE0;
// In the floating-point state, MXCSR.
constexpr unsigned kOverflow = 1U << 3U;

}  // namespace

// The compilers' own tests need a run-time library that not all of them link.
CpuFeatures cpu_features() {
  if (read_leaf(0).eax < 7 || !has(read_leaf(1).ecx, kFma | kTellsSavedRegisters | kAvx)) return {};
  const std::uint64_t saved = saved_registers();
  const unsigned extended = read_leaf(7).ebx;
  const bool avx2 = has(saved, kAvxRegisters) && has(extended, kAvx2);
  return {avx2,
          avx2 && has(saved, kAvx512Registers) && has(extended, kAvx512F | kAvx512Dq | kAvx512Vl)};
}

FloatState float_state() { return _mm_getcsr(); }

void set_float_state(const FloatState& state) { _mm_setcsr(state); }

bool overflow_flag() { return has(float_state(), kOverflow); }

void set_overflow_flag(bool raised) {
  set_float_state(raised ? float_state() | kOverflow : float_state() & ~kOverflow);
}

}  // namespace fastgft::detail::system

#endif
