// What the planner takes from Eigen as it is. Only one file includes those slow headers.
#pragma once

#include "format/program.hpp"

namespace fastgft::detail {

/// The nodes in an order of approximate minimum degree. The pattern's values are not read.
std::vector<Index> minimum_degree_order(const Triangle& pattern);

/// Solves A v = λ B v, for a positive definite B, or for I if that is null. It overwrites A with
/// the vectors, in rows. False if it fails.
bool symmetric_eigenvectors(std::size_t size, double* a, const double* b, double* values);

}  // namespace fastgft::detail
