// The part of interface.hpp for the planner's factorizations and eigensolver. A *square* is
// kSquareSide rows of a sparse panel of that width.
#pragma once

#include "sparse_interface.hpp"

namespace fastgft::detail {

constexpr std::size_t kSquareSide = 8;
constexpr std::size_t kSquareSize = kSquareSide * kSquareSide;
constexpr std::size_t kEliminatedColumns = 16;  // Of a factor, that are computed side by side.

/// For j < count: sums[j] += Σ left[k] · right[k][j], over k < depth. All are squares. A `step`
/// leads from one k to the next, and a `gap` from one j to the next.
struct SquareProduct {
  const double* left;
  std::size_t left_step;
  const double* right;
  std::size_t right_step;
  std::size_t right_gap;
  double* sums;
  std::size_t sums_gap;
  std::size_t depth;
  std::size_t count;
};

struct SolverKernels {
  void (*multiply_squares[2])(const SquareProduct&);  // By whether the left ones are transposed.
  /// For the rows of a supernode from `first` on: row `places[row]` of `work` gets the row's values
  /// times the `multipliers`. Both of those have kEliminatedColumns columns.
  void (*eliminate)(const Supernode& source, std::size_t first, const double* multipliers,
                    const std::uint32_t* places, double* work);
};

}  // namespace fastgft::detail
