// Dense blocks, register-tiled, on coefficients that were packed in the order they are read.
#pragma once

#include "simd.hpp"

namespace fastgft::detail::FASTGFT_BACKEND {

template <Operand Kind>
constexpr std::size_t kOffsetsPerColumn =
    Kind == Operand::sum || Kind == Operand::difference ? 2 : 1;

template <Operand Kind, class T>
FASTGFT_INLINE Row<T> read_operand(const T* panel, const std::uint32_t* at) {
  const auto first = Row<T>::read(panel + at[0]);
  if constexpr (Kind == Operand::sum) return first + Row<T>::read(panel + at[1]);
  if constexpr (Kind == Operand::difference) return first - Row<T>::read(panel + at[1]);
  return first;
}

/// Walks through the coefficients that follow an instruction's own, which are usually those of the
/// next one. Tall groups use them up faster than the hardware brings them from the L3 cache.
struct Lookahead {
  std::uintptr_t address;
  std::size_t step;

  FASTGFT_INLINE void advance() {
    FASTGFT_PREFETCH_INTO_L2(reinterpret_cast<const void*>(address));
    address += step;
  }
};

/// `Height` rows of a block, for one panel.
template <Operand Kind, std::size_t Height, class T>
FASTGFT_INLINE void multiply_group(T* panel, const std::uint32_t* inputs,
                                   const std::uint32_t* outputs, const std::uint32_t* addends,
                                   const T* coefficients, std::size_t depth, Lookahead& lookahead) {
  Row<T> sums[Height];
  const Row<T> first = read_operand<Kind>(panel, inputs);
#pragma GCC unroll 8
  for (std::size_t row = 0; row < Height; ++row) sums[row] = first * coefficients[row];
#pragma GCC unroll 2
  for (std::size_t column = 1; column < depth; ++column) {
    if constexpr (Height > kGroupHeight) lookahead.advance();
    const Row<T> x = read_operand<Kind>(panel, inputs + (column * kOffsetsPerColumn<Kind>));
#pragma GCC unroll 8
    for (std::size_t row = 0; row < Height; ++row) {
      sums[row] = sums[row].plus_product(x, coefficients[(column * Height) + row]);
    }
  }
#pragma GCC unroll 8
  for (std::size_t row = 0; row < Height; ++row) {
    if constexpr (Kind == Operand::accumulate)
      sums[row] = sums[row] + Row<T>::read(panel + addends[row]);
    sums[row].write(panel + outputs[row]);
  }
}

template <Operand Kind, std::size_t Height, class T>
void block(const Instruction<T>& instruction, Pass<T>& pass) {
  const std::size_t depth = instruction.depth;
  const std::size_t groups = instruction.count;
  const std::uint32_t* inputs = instruction.offsets;
  const std::uint32_t* outputs = inputs + (depth * kOffsetsPerColumn<Kind>);
  const std::uint32_t* addends = outputs + (Kind == Operand::accumulate ? groups * Height : 0);
  const T* coefficients = instruction.coefficients;
  const auto [values, panel_size, panels] = pass.tile;
  const std::size_t lead = groups * Height * depth * sizeof(T);
  Lookahead lookahead{reinterpret_cast<std::uintptr_t>(coefficients) +
                          (lead < kLeastLeadBytes ? kLeastLeadBytes : lead),
                      Height > kGroupHeight ? ((Height * sizeof(T)) + panels - 1) / panels : 0};
  for (std::size_t panel = 0; panel < panels; ++panel) {
    for (std::size_t group = 0; group < groups; ++group) {
      prefetch_slot(pass, instruction.lines_per_prefetch_slot);
      multiply_group<Kind, Height>(values + (panel * panel_size), inputs,
                                   outputs + (group * Height), addends + (group * Height),
                                   coefficients + (group * Height * depth), depth, lookahead);
    }
  }
}

/// A block on one signal. The lanes hold consecutive rows, padded with zeros to whole groups of
/// `Vectors` vectors.
template <Operand Kind, std::size_t Vectors, class T>
void single_block(const Instruction<T>& instruction, Pass<T>& pass) {
  constexpr std::size_t height = Vectors * kLanes<T>;
  const std::size_t depth = instruction.depth;
  const std::size_t rows = instruction.count;
  const std::uint32_t* inputs = instruction.offsets;
  const std::uint32_t* outputs = inputs + depth;
  const T* column = instruction.coefficients;
  T* values = pass.tile.values;
  for (std::size_t first = 0; first < rows; first += height) {
    // Two sets of sums hide the latency of the multiply-add.
    Vector<T> even[Vectors]{};
    Vector<T> odd[Vectors]{};
    const auto add_column = [&](Vector<T>* to, std::size_t k) FASTGFT_LAMBDA {
      const Vector<T> x = splat(values[inputs[k]]);
      unroll<Vectors>([&](auto i) FASTGFT_LAMBDA {
        to[i] = multiply_add(load<Vector<T>>(column + (i * kLanes<T>)), x, to[i]);
      });
      column += height;
    };
    for (std::size_t k = 1; k < depth; k += 2) {
      add_column(even, k - 1);
      add_column(odd, k);
    }
    if (depth % 2 != 0) add_column(even, depth - 1);
    T sums[height];
    unroll<Vectors>([&](auto i)
                        FASTGFT_LAMBDA { store(sums + (i * kLanes<T>), even[i] + odd[i]); });
    for (std::size_t row = first; row < rows && row < first + height; ++row) {
      if constexpr (Kind == Operand::accumulate) sums[row - first] += values[outputs[rows + row]];
      values[outputs[row]] = sums[row - first];
    }
  }
}

}  // namespace fastgft::detail::FASTGFT_BACKEND
