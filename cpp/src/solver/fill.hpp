// The size of a sparse factor, in about the time that it takes to read the matrix.
#pragma once

#include "format/program.hpp"

namespace fastgft::detail {

struct Fill {
  std::size_t entries = 0;  // Below the diagonal of L.
  double work = 0;          // The multiplications of a factorization.

  void add_column(std::size_t height) {
    entries += height;
    work += static_cast<double>(height + 1) * static_cast<double>(height + 2) / 2;
  }
};

/// For each column of L, its entries below the diagonal. The pattern's values are not read.
std::vector<Index> column_heights(const Triangle& pattern);

}  // namespace fastgft::detail
