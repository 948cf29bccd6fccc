// The inner loops of a sparse factorization, and of products between tall, thin matrices.
#pragma once

#include "sparse.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {

template <bool Transposed, std::size_t Count>
FASTGFT_INLINE void multiply_some_squares(const SquareProduct& product, std::size_t first) {
  using R = Values<double, kSquareSide>;
  constexpr std::size_t kRows = kLanes<double>;  // Their sums fill eight registers for each square.
  for (std::size_t top = 0; top < kSquareSide; top += kRows) {
    R sums[Count][kRows];
    unroll<Count * kRows>([&](auto i) FASTGFT_LAMBDA { sums[i / kRows][i % kRows] = R::all(0); });
    const double* left = product.left + (Transposed ? top : top * kSquareSide);
    const double* right = product.right + (first * product.right_gap);
    for (std::size_t k = product.depth; k > 0; --k) {
      for (std::size_t inner = 0; inner < kSquareSide; ++inner) {
        FASTGFT_PREFETCH(left + (kSquaresAhead * kSquareSize) + (inner * kSquareSide));
        R rows[Count];
        unroll<Count>([&](auto j) FASTGFT_LAMBDA {
          rows[j] = R::read(right + (j * product.right_gap) + (inner * kSquareSide));
        });
        unroll<kRows>([&](auto i) FASTGFT_LAMBDA {
          const R factor =
              R::all(left[Transposed ? (inner * kSquareSide) + i : (i * kSquareSide) + inner]);
          unroll<Count>([&](auto j) FASTGFT_LAMBDA {
            sums[j][i] = sums[j][i].plus_product(rows[j], factor);
          });
        });
      }
      left += product.left_step;
      right += product.right_step;
    }
    double* const targets = product.sums + (first * product.sums_gap) + (top * kSquareSide);
    const std::size_t gap = product.sums_gap;
    unroll<Count * kRows>([&](auto i) FASTGFT_LAMBDA {
      double* const target = targets + (i / kRows * gap) + (i % kRows * kSquareSide);
      (R::read(target) + sums[i / kRows][i % kRows]).write(target);
    });
  }
}

template <bool Transposed>
void multiply_squares(const SquareProduct& product) {
  std::size_t first = 0;
  if constexpr (kTallest > kGroupHeight) {  // There are 32 registers.
    for (; first + 3 <= product.count; first += 3)
      multiply_some_squares<Transposed, 3>(product, first);
    for (; first + 2 <= product.count; first += 2)
      multiply_some_squares<Transposed, 2>(product, first);
  }
  for (; first < product.count; ++first) multiply_some_squares<Transposed, 1>(product, first);
}

inline void eliminate(const Supernode& source, std::size_t first, const double* multipliers,
                      const std::uint32_t* places, double* work) {
  using R = Values<double, kEliminatedColumns>;
  const Supernode node = source;
  with_width(node, [&](auto width) FASTGFT_LAMBDA {
    constexpr std::size_t kColumns = decltype(width)::value;
    R factors[kColumns];
    unroll<kColumns>([&](auto j)
                         FASTGFT_LAMBDA { factors[j] = R::read(multipliers + (j * R::kWidth)); });
    const double* values = node.values + row_start(kColumns, kColumns) + (first * kColumns);
    for (std::size_t k = first; k < node.height; ++k, values += kColumns) {
      FASTGFT_PREFETCH(values + kFactorValuesAhead);
      double* const target = work + (places[node.rows[k]] * R::kWidth);
      R row = R::read(target);
      unroll<kColumns>([&](auto j)
                           FASTGFT_LAMBDA { row = row.plus_product(factors[j], values[j]); });
      row.write(target);
    }
  });
}

}  // namespace fastgft::detail::FASTGFT_BACKEND
