// Products of the eigensolver's vectors. Unlike those of a BLAS, their rounding is the same
// whatever the number of threads.
#pragma once

#include "compile/sparse.hpp"

namespace fastgft::detail {

/// Vectors in `count` sparse panels of kSquareSide lanes, one after another. The `rows` of each are
/// a multiple of that side too.
struct Panels {
  double* data;
  std::size_t count;
  std::size_t rows;

  [[nodiscard]] std::size_t step() const { return rows * kSquareSide; }
  [[nodiscard]] std::size_t vectors() const { return count * kSquareSide; }
  [[nodiscard]] double* operator[](std::size_t panel) const { return data + (panel * step()); }
};

/// leftᵀ · right, row by row. If it `is_symmetric`, only half of it is computed.
void inner_products(const Panels& left, const Panels& right, bool is_symmetric, double* result);

/// Σ weights[i] · v[i]² for each vector v. There is a weight for each row.
void weighted_squares(const Panels& vectors, const double* weights, double* result);

/// sums += vectors · coefficients, which go row by row. Unless it `adds`, the sums start from 0,
/// and may be among the vectors.
void combine(const Panels& vectors, const double* coefficients, const Panels& sums, bool adds);

/// result ← matrix · vectors, less the result's old values if it `subtracts`. The panels need a row
/// of zeros after the matrix's last.
void multiply(const SlicedMatrix<double>& matrix, const Panels& vectors, const Panels& result,
              bool subtracts);

}  // namespace fastgft::detail
