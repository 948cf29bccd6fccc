// What the generator must know of a CPU, which is x86-64 with AVX2 or AVX-512. Only this file and
// the encoder in x86.cpp know that.
#pragma once

#include <array>

#include "compile/form.hpp"
#include "system/compiler.hpp"
#include "tuning.hpp"

namespace fastgft::detail {

/// General registers and vector registers both go by their hardware numbers.
using Register = std::uint8_t;

struct Target {
  std::uint8_t vector_bytes;  // 32 for AVX2, 64 for AVX-512.
  std::uint8_t real_bytes;

  static constexpr Index kMostLanes = 16;
  static constexpr Index kChunkBytes = 16;  // Within which shuffles are cheap.
  static constexpr Index kWordBytes = 4;    // The narrowest lane that is shuffled.
  static constexpr std::uint8_t kEvenChunks = 0x88, kOddChunks = 0xDD;  // For pick_chunks.
  static constexpr int kLargestIndexShift = 3;

  // As in the System V calling convention. Low registers have the shorter encodings.
  static constexpr Register kArgument = 7;  // rdi
  static constexpr Register kStack = 4;     // rsp
  static constexpr Register kNoIndex = kStack;
  static constexpr std::array<Register, 5> kPointers{0, 1, 2, 8, 6};  // rax, rcx, rdx, r8, rsi
  static constexpr std::array<Register, 2> kStrides{9, 10};
  static constexpr Register kSpare = 11;
  static constexpr std::array<Register, 6> kCalleeSaved{3, 5, 12, 13, 14, 15};

  // Microsoft's convention passes the argument elsewhere, and has a function keep more registers.
#ifdef FASTGFT_MICROSOFT_CALLS
  static constexpr bool kMicrosoftCalls = true;
#else
  static constexpr bool kMicrosoftCalls = false;
#endif
  static constexpr Register kMicrosoftArgument = 1;                     // rcx
  static constexpr std::array<Register, 2> kMicrosoftSaved{6, 7};       // rsi, rdi
  static constexpr Register kFirstSavedVector = 6, kSavedVectors = 10;  // Their lowest chunks.

  [[nodiscard]] Index lanes() const { return Index{vector_bytes} >> (real_bytes == 8 ? 3U : 2U); }
  [[nodiscard]] Index registers() const { return vector_bytes == 64 ? 32 : 16; }
  /// Whether arithmetic can read one number from memory for all lanes.
  [[nodiscard]] bool broadcasts_operands() const { return vector_bytes == 64; }
  /// How far an offset of one byte reaches, for an operand of `bytes`.
  [[nodiscard]] int short_reach(Index bytes) const {
    return vector_bytes == 64 ? 128 * static_cast<int>(bytes) : 128;
  }

  /// Of one of that many coefficients. Without broadcasts each fills a vector, while those fit.
  [[nodiscard]] std::uint8_t number_bytes(std::size_t numbers) const {
    return !broadcasts_operands() && numbers * vector_bytes <= kMostWideBytes ? vector_bytes
                                                                              : real_bytes;
  }

  [[nodiscard]] Index entry_bytes(Element element) const {
    return element == Element::real ? real_bytes : static_cast<Index>(size_of<double>(element));
  }

  /// Whether generated code can move signals of this form. AVX2 converts no wider integers.
  [[nodiscard]] bool can_transfer(Form form) const {
    const Index shortest = form.element == Element::real ? kChunkBytes : kWordBytes;
    return form.element <= Element::int32 &&
           (form.is_columns() || form.run * entry_bytes(form.element) >= shortest);
  }
};

enum class Prefetch : std::uint8_t {
  none,
  near,    // Each run of an array is fetched a little ahead.
  bursts,  // One run after another is fetched far ahead, if there are more than kMostStreams.
};

}  // namespace fastgft::detail
