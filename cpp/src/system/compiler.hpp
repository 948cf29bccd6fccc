// What compilers spell differently. Only macros, so the kernels may use them too.
#pragma once

#if (defined(__x86_64__) && !defined(__ILP32__)) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define FASTGFT_X86_64 1
#elif defined(__aarch64__) || defined(_M_ARM64)
#define FASTGFT_AARCH64 1
#endif

#if defined(_WIN32) || defined(__CYGWIN__)
#define FASTGFT_MICROSOFT_CALLS 1  // The calling convention.
#endif

#if defined(__GNUC__) || defined(__clang__)

#define FASTGFT_LITTLE_ENDIAN (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
// Left to itself, GCC calls the larger lambdas, and passes their vectors through memory.
#define FASTGFT_LAMBDA __attribute__((always_inline))
#define FASTGFT_INLINE inline FASTGFT_LAMBDA
#define FASTGFT_PREFETCH(address) __builtin_prefetch(address)
#define FASTGFT_PREFETCH_INTO_L2(address) __builtin_prefetch(address, 0, 2)

#else

#include <intrin.h>

#define FASTGFT_LITTLE_ENDIAN true
#define FASTGFT_LAMBDA  // MSVC takes [[msvc::forceinline]] on a lambda only from C++20.
#define FASTGFT_INLINE __forceinline
#ifdef FASTGFT_X86_64
#define FASTGFT_PREFETCH(address) _mm_prefetch(reinterpret_cast<const char*>(address), _MM_HINT_T0)
#define FASTGFT_PREFETCH_INTO_L2(address) \
  _mm_prefetch(reinterpret_cast<const char*>(address), _MM_HINT_T1)
#else
#define FASTGFT_PREFETCH(address) __prefetch(address)
#define FASTGFT_PREFETCH_INTO_L2(address) __prefetch(address)
#endif

// MSVC has no vector types with operators. A test defines this for other compilers too.
#define FASTGFT_WRAPS_PACKETS 1

#endif
