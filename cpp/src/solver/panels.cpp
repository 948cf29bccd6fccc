#include "solver/panels.hpp"

#include <algorithm>
#include <array>

#include "system/compiler.hpp"

namespace fastgft::detail {
namespace {

/// A small matrix, as a grid of squares.
class Squares {
 public:
  Squares(std::size_t height, std::size_t width)
      : width_(width), values_(height * width * kSquareSize) {
    std::fill_n(values_.data(), height * width * kSquareSize, 0.0);
  }

  [[nodiscard]] double* square(std::size_t row, std::size_t column) const {
    return values_.data() + (((row * width_) + column) * kSquareSize);
  }
  [[nodiscard]] double& entry(std::size_t row, std::size_t column) const {
    return square(row / kSquareSide,
                  column / kSquareSide)[(row % kSquareSide * kSquareSide) + (column % kSquareSide)];
  }

 private:
  std::size_t width_;
  AlignedBuffer<double> values_;
};

/// The squares of each of so many panels that stay in the cache together.
std::size_t squares_at_a_time(std::size_t panels) {
  return std::max<std::size_t>(kPanelCacheBytes / (panels * kSquareSize * sizeof(double)), 8);
}

}  // namespace

void inner_products(const Panels& left, const Panels& right, bool is_symmetric, double* result) {
  ensure(left.rows == right.rows && (!is_symmetric || left.count == right.count),
         "inner products are of vectors that fit");
  const auto multiply = selected_backend().solver.multiply_squares[1];
  const Squares sums(left.count, right.count);
  const std::size_t squares = left.rows / kSquareSide;
  const std::size_t most = squares_at_a_time(right.count);
  for (std::size_t first = 0; first < squares; first += most) {
    for (std::size_t i = 0; i < left.count; ++i) {
      const std::size_t j = is_symmetric ? i : 0;
      multiply({left[i] + (first * kSquareSize), kSquareSize, right[j] + (first * kSquareSize),
                kSquareSize, right.step(), sums.square(i, j), kSquareSize,
                std::min(most, squares - first), right.count - j});
    }
  }
  for (std::size_t i = 0; i < left.vectors(); ++i) {
    for (std::size_t j = 0; j < right.vectors(); ++j) {
      *result++ = is_symmetric && j < i ? sums.entry(j, i) : sums.entry(i, j);
    }
  }
}

void weighted_squares(const Panels& vectors, const double* weights, double* result) {
  for (std::size_t i = 0; i < vectors.count; ++i) {
    std::array<double, kSquareSide> sums{};
    const double* row = vectors[i];
    for (std::size_t k = 0; k < vectors.rows; ++k, row += kSquareSide) {
      for (std::size_t j = 0; j < kSquareSide; ++j) sums[j] += weights[k] * row[j] * row[j];
    }
    result = std::copy(sums.begin(), sums.end(), result);
  }
}

void combine(const Panels& vectors, const double* coefficients, const Panels& sums, bool adds) {
  ensure(vectors.rows == sums.rows, "a combination is of vectors that fit");
  const auto multiply = selected_backend().solver.multiply_squares[0];
  const Squares factors(vectors.count, sums.count);
  for (std::size_t i = 0; i < vectors.vectors(); ++i) {
    for (std::size_t j = 0; j < sums.vectors(); ++j) factors.entry(i, j) = *coefficients++;
  }
  const std::size_t squares = vectors.rows / kSquareSide;
  const std::size_t most = std::min(squares_at_a_time(sums.count), squares) | 1U;
  const AlignedBuffer<double> fresh(adds ? 0 : most * sums.count * kSquareSize);
  for (std::size_t first = 0; first < squares; first += most) {
    const std::size_t size = std::min(most, squares - first) * kSquareSize;
    const std::size_t start = first * kSquareSize;
    double* const targets = adds ? sums.data + start : fresh.data();
    const std::size_t gap = adds ? sums.step() : most * kSquareSize;
    if (!adds) std::fill_n(targets, sums.count * gap, 0.0);
    for (std::size_t i = 0; i < vectors.count; i += kPanelsAtATime) {
      for (std::size_t at = 0; at < size; at += kSquareSize) {
        multiply({vectors[i] + start + at, vectors.step(), factors.square(i, 0),
                  sums.count * kSquareSize, kSquareSize, targets + at, gap,
                  std::min(kPanelsAtATime, vectors.count - i), sums.count});
      }
    }
    for (std::size_t j = 0; !adds && j < sums.count; ++j) {
      std::copy_n(targets + (j * gap), size, sums[j] + start);
    }
  }
}

void multiply(const SlicedMatrix<double>& matrix, const Panels& vectors, const Panels& result,
              bool subtracts) {
  ensure(
      vectors.rows > matrix.rows() && vectors.rows == result.rows && vectors.count == result.count,
      "a sparse product is of vectors that fit");
  const auto product = selected_backend().float64.sparse[1].product[0][matrix.is_uniform ? 1 : 0];
  for (std::size_t i = 0; i < vectors.count; ++i) {
    for (const Band<double>& band : matrix.bands) {
      // Most neighbours are near. Read in their own order, they would each wait for the memory.
      const double* const next = vectors[i] + ((band.last + kBandRows) * kSquareSide);
      for (std::size_t row = 0; row < kBandRows; ++row)
        FASTGFT_PREFETCH(next + (row * kSquareSide));
      if (!subtracts) {
        std::fill(result[i] + (band.first * kSquareSide), result[i] + (band.last * kSquareSide),
                  0.0);
      }
      product(band, {result[i], vectors[i], vectors[i], nullptr, 0, 0, nullptr});
    }
    std::fill(result[i] + (matrix.rows() * kSquareSide), result[i] + result.step(), 0.0);
  }
}

}  // namespace fastgft::detail
