// One small matrix on signals in rows, from array to array. The lanes run along the result's nodes,
// so nothing is transposed, and no batch leaves lanes empty.
#pragma once

#include "simd.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {

template <std::size_t Vectors, class T>
void multiply_rows(const MatrixPart<T>& given, const Rows<const T>& input, const Rows<T>& output,
                   std::size_t signals) {
  const MatrixPart<T> part = given;
  for (std::size_t next = 0; next < signals; next += kTallest) {
    // The last group overlaps the one before it.
    const std::size_t first = next + kTallest < signals ? next : signals - kTallest;
    const T* const from = input.data + (first * input.stride);
    const std::size_t stride = input.stride;
    Vector<T> sums[kTallest * Vectors]{};
    for (std::size_t k = 0; k < part.depth; ++k) {
      Vector<T> column[Vectors];
      unroll<Vectors>([&](auto v) FASTGFT_LAMBDA {
        column[v] = load<Vector<T>>(part.coefficients + (((k * Vectors) + v) * kLanes<T>));
      });
      unroll<kTallest>([&](auto s) FASTGFT_LAMBDA {
        const Vector<T> x = splat(from[(s * stride) + k]);
        unroll<Vectors>([&](auto v) FASTGFT_LAMBDA {
          Vector<T>& sum = sums[(s * Vectors) + v];
          sum = multiply_add(column[v], x, sum);
        });
      });
    }
    const Rows<T> to = output;
    unroll<kTallest * Vectors>([&](auto i) FASTGFT_LAMBDA {
      store(to.data + ((first + (i / Vectors)) * to.stride) + part.starts[i % Vectors], sums[i]);
    });
  }
}

}  // namespace fastgft::detail::FASTGFT_BACKEND
