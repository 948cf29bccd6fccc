// Runs of small operations. R is Row for a panel of signals, or Entry for a single signal.
#pragma once

#include "simd.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {

/// The loop that all unit kernels share. A unit has `Offsets` offsets and `Coefficients`
/// coefficients. Both are copied out, as the compiler assumes that stores may alias them.
template <class R, std::size_t Offsets, std::size_t Coefficients, class T, class Body>
FASTGFT_INLINE void for_each_unit(const Instruction<T>& instruction, Pass<T>& pass, Body body) {
  const std::uint32_t* offsets = instruction.offsets;
  const T* coefficients = instruction.coefficients;
  const Tile<T> tile = pass.tile;
  const std::size_t lines = instruction.lines_per_prefetch_slot * tile.panels;
  for (std::size_t left = instruction.count; left > 0; --left) {
    if constexpr (!std::is_same_v<R, Entry<T>>) prefetch_slot(pass, lines);
    std::size_t at[Offsets];
    T factors[Coefficients + 1]{};
    unroll<Offsets>([&](auto i) FASTGFT_LAMBDA { at[i] = *offsets++; });
    unroll<Coefficients>([&](auto i) FASTGFT_LAMBDA { factors[i] = *coefficients++; });
    if constexpr (std::is_same_v<R, Entry<T>>) {
      body(tile.values, at, factors);
    } else {
      for_each_panel(tile, [&](T* panel) FASTGFT_LAMBDA { body(panel, at, factors); });
    }
  }
}

/// A Haar unit, or any 2 x 2 matrix: a Givens rotation with its inputs' pending scales folded in.
template <class R, bool Rotates, class T = typename R::Scalar>
void pair(const Instruction<T>& instruction, Pass<T>& pass) {
  const auto body = [](T* panel, const std::size_t* at, const T* matrix) FASTGFT_LAMBDA {
    const R a = R::read(panel + at[0]);
    const R b = R::read(panel + at[1]);
    (Rotates ? (a * matrix[0]).plus_product(b, matrix[1]) : a + b).write(panel + at[2]);
    (Rotates ? (a * matrix[2]).plus_product(b, matrix[3]) : a - b).write(panel + at[3]);
  };
  for_each_unit<R, 4, Rotates ? 4 : 0>(instruction, pass, body);
}

template <class R, class T = typename R::Scalar>
void scale(const Instruction<T>& instruction, Pass<T>& pass) {
  const auto body = [](T* panel, const std::size_t* at, const T* factor) FASTGFT_LAMBDA {
    (R::read(panel + at[0]) * factor[0]).write(panel + at[1]);
  };
  for_each_unit<R, 2, 1>(instruction, pass, body);
}

/// The third offset is the number of the gain.
template <class R, class T = typename R::Scalar>
void gain(const Instruction<T>& instruction, Pass<T>& pass) {
  const double* gains = pass.gains;
  const auto body = [gains](T* panel, const std::size_t* at, const T* factor) FASTGFT_LAMBDA {
    (R::read(panel + at[0]) * static_cast<T>(gains[at[2]] * factor[0])).write(panel + at[1]);
  };
  for_each_unit<R, 3, 1>(instruction, pass, body);
}

}  // namespace fastgft::detail::FASTGFT_BACKEND
